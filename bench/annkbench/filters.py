"""Filtered searches: annk at its defaults, beside pgvector's best plan for each filter."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from annkbench import engines, items, report
from annkbench.console import say
from annkbench.curves import at_recall, least, sweep
from annkbench.datasets import Dataset
from annkbench.duel import Side, retime
from annkbench.report import micros, ratio, times
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import FORCE_INDEX, SLOW_PASS_SECONDS, Point, searching
from annkbench.vectors import nearest

K = 10
TARGET = 0.95
SHARES = (0.5, 0.1, 0.01, 0.001)
EXACT_QUERIES = 10
ITERATIVE = {
    "hnsw": {
        "hnsw.iterative_scan": "relaxed_order",
        "hnsw.max_scan_tuples": str(2**31 - 1),
        "hnsw.scan_mem_multiplier": "16",
    },
    "ivfflat": {"ivfflat.iterative_scan": "relaxed_order"},
}


@dataclass(frozen=True)
class Outcome:
    name: str
    placement: str
    share: float
    annk: Point | None
    annk_plan: str
    peers: dict[str, float | None]


def time_of(side: Side) -> float:
    return at_recall(side.curve, TARGET) or math.inf


def sort_plan(table: Table, where: str, data: Dataset) -> Side:
    """Return the faster way to sort the matches: the planner's choice, or by the B-tree."""
    few = replace(data, queries=data.queries[:EXACT_QUERIES])
    with searching(table, None, K, {}, where, few) as search:
        point = min(search.measure({}), search.measure(FORCE_INDEX), key=lambda point: point.mean)
    quick = point.mean * len(data.queries) < SLOW_PASS_SECONDS
    return Side(table, None, [point], {}, where, data if quick else few)


def index_plan(table: Table, engine: str, where: str, data: Dataset, patience: float) -> Side:
    settings = {**FORCE_INDEX, "enable_sort": "off", **ITERATIVE[engine]}
    with searching(table, engine, K, settings, where, data) as search:
        search.require(engine)
        attempt = partial(search.attempt, patience=patience)
        curve = sweep(attempt, engines.knobs(engine, K)[0], [TARGET])
    return Side(table, engine, curve, settings, where, data)


def measure_filter(
    session: Session, table: Table, placement: str, share: float, asked: Dataset
) -> Outcome:
    say(f"{asked.name}: {share:.1%} of the rows, {placement}")
    limit = max(1, round(share * asked.rows))
    where = f"{placement} < {limit}"
    matches = np.flatnonzero(table.integers[placement] < limit).astype(np.int32)
    data = replace(asked, truth=matches[nearest(asked.base[matches], asked.queries, asked.metric)])
    peers = {"sort": sort_plan(table, where, data)}
    for engine in session.engines_for(data):
        if engine != "annk":
            patience = min(map(time_of, peers.values()))
            peers[engine] = index_plan(table, engine, where, data, patience)
    annk, plan = None, ""
    if "annk" in session.engines:
        with searching(table, "annk", K, {}, where, data) as search:
            own, plan = [search.measure({})], "annk" if search.uses("annk") else "sort"
        rival = min(peers.values(), key=time_of)
        retime(K, TARGET, [Side(table, "annk", own, {}, where, data), rival])
        annk = own[0]
    seconds = {name: at_recall(peer.curve, TARGET) for name, peer in peers.items()}
    return Outcome(data.name, placement, share, annk, plan, seconds)


def measure(session: Session, data: Dataset) -> list[Outcome]:
    table = items.load(session, data)
    for engine in session.engines_for(data):
        table.build_or_reuse(engine)
    outcomes = [
        measure_filter(session, table, placement, share, asked)
        for placement, (_, asked) in items.placements(data).items()
        for share in SHARES
    ]
    table.release()
    return outcomes


def cells(outcome: Outcome) -> list[str]:
    annk = outcome.annk
    ours = [f"{annk.recall:.3f}", str(annk.short_answers), micros(annk.mean)] if annk else [""] * 3
    return [
        outcome.name,
        f"{outcome.share:.1%} {outcome.placement}",
        outcome.annk_plan,
        *ours,
        *(micros(outcome.peers.get(plan)) for plan in ("sort", *engines.PEERS)),
        times(ratio(least(outcome.peers.values()), annk.mean if annk else None)),
    ]


def run(session: Session) -> None:
    results = session.each_set("filters", partial(measure, session))
    header = ["set", "filter", "plan", "recall", "short answers", "annk", "sort", *engines.PEERS]
    report.table(
        f"µs a filtered query: annk at its defaults, pgvector's plans at recall {TARGET}",
        [*header, "annk's gain"],
        [cells(outcome) for outcomes in results for outcome in outcomes],
    )
    print(f"\n{report.ABSENT}: not run, or stopped once it was slower than a plan to its left.")
