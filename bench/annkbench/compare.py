"""annk beside pgvector's HNSW and IVFFlat: builds, sizes, and query times at equal recall."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from annkbench import duel, engines, items, report, timing
from annkbench.console import say
from annkbench.curves import Curve, at_recall, fastest, least, sweep
from annkbench.datasets import Dataset
from annkbench.engines import PEERS
from annkbench.report import micros, number, ratio, times
from annkbench.session import Session
from annkbench.table import Build, Table
from annkbench.timing import Point, Search, searching

TARGETS = (0.95, 0.99)
DEEP_K = 100


@dataclass
class Measured:
    """One index on one set. Curves are named by their knob; figures are seconds or counts."""

    build: Build
    chosen_by_planner: bool
    defaults: Point
    curves: dict[str, Curve]
    deep_curves: dict[str, Curve]
    figures: dict[str, float | None] = field(default_factory=dict)

    def best(self, target: float = TARGETS[0]) -> Curve:
        return fastest(self.curves.values(), target)


@dataclass
class Comparison:
    name: str
    rows: int
    dimensions: int
    metric: str
    queries: int
    floor: float
    indexes: dict[str, Measured]
    extras: list[tuple[str, str, float | None]] = field(default_factory=list)

    def rivals(self) -> dict[str, Measured]:
        """Return annk, and the peer that is faster at the first target."""
        peers = sorted(
            (engine for engine in self.indexes if engine in PEERS),
            key=lambda peer: self.indexes[peer].figures["0.95"] or math.inf,
        )
        return {name: index for name, index in self.indexes.items() if name not in peers[1:]}


Extra = Callable[[Table, Comparison], None]


def trace(
    search: Search, engine: str, targets: Sequence[float], rivals: Sequence[Curve] = ()
) -> dict[str, Curve]:
    """Sweep each of the engine's knobs, but not far past a rival's time at the last target."""
    search.require(engine)
    patience = least(at_recall(rival, max(targets)) for rival in rivals) or math.inf
    attempt = partial(search.attempt, patience=2 * patience)
    return {knob.setting: sweep(attempt, knob, targets) for knob in engines.knobs(engine, search.k)}


def time_ratio(table: Table, other: Table, engine: str) -> float | None:
    """Return a query's time on one table over its time on the other, at the first target."""
    target, sides = TARGETS[0], []
    for each in (table, other):
        with searching(each, engine, 10) as search:
            curve = fastest(trace(search, engine, [target]).values(), target)
        sides.append(duel.Side(each, engine, curve))
    duel.retime(10, target, sides)
    return ratio(at_recall(sides[0].curve, target), at_recall(sides[1].curve, target))


def measure_index(table: Table, engine: str, earlier: Mapping[str, Measured]) -> Measured:
    build = table.build_or_reuse(engine)
    rivals = [earlier[peer] for peer in PEERS if peer in earlier and engine in PEERS]
    with searching(table, engine, 10, {}) as search:
        chosen = search.uses(engine)
    with searching(table, engine, DEEP_K) as search:
        known = [curve for rival in rivals for curve in rival.deep_curves.values()]
        deep_curves = trace(search, engine, TARGETS[:1], known)
    with searching(table, engine, 10) as search:
        curves = trace(search, engine, TARGETS, [rival.best(TARGETS[1]) for rival in rivals])
        index = Measured(build, chosen, search.measure({}), curves, deep_curves)
        best, sample = index.best(), range(min(30, len(table.data.queries)))
        index.figures = {
            "first": at_recall(best, TARGETS[0], lambda p: timing.first_query(table, p.settings)),
            "blocks": at_recall(best, TARGETS[0], lambda p: search.blocks(p.settings, sample)[0]),
        }
    return index


def settle_times(table: Table, indexes: Mapping[str, Measured], figure: str) -> None:
    """Read a figure off each index's curves, after a duel of annk and the faster peer."""
    k, target = (DEEP_K, TARGETS[0]) if figure == "k = 100" else (10, float(figure))
    curves = {
        engine: list(fastest((index.curves if k == 10 else index.deep_curves).values(), target))
        for engine, index in indexes.items()
    }
    peers = [peer for peer in PEERS if curves.get(peer)]
    if curves.get("annk") and peers:
        rival = min(peers, key=lambda peer: at_recall(curves[peer], target) or math.inf)
        duel.retime(k, target, [duel.Side(table, name, curves[name]) for name in ("annk", rival)])
    for engine, curve in curves.items():
        indexes[engine].figures[figure] = at_recall(curve, target)
        if figure == "0.95":
            indexes[engine].figures["p99"] = at_recall(curve, target, lambda point: point.p99)
    summary = ", ".join(
        f"{name} {micros(index.figures[figure])}" for name, index in indexes.items()
    )
    say(f"{table.data.name}: µs at {figure}: {summary}")


def measure(session: Session, extras: Sequence[Extra], data: Dataset) -> Comparison:
    table = items.load(session, data)
    indexes: dict[str, Measured] = {}
    for engine in session.engines_for(data):
        indexes[engine] = measure_index(table, engine, indexes)
    for figure in ("0.95", "0.99", "k = 100"):
        settle_times(table, indexes, figure)
    shape = data.name, data.rows, data.dimensions, data.metric, len(data.queries)
    comparison = Comparison(*shape, timing.floor(table), indexes)
    for extra in extras:
        extra(table, comparison)
    table.release()
    return comparison


TIMES = ("0.95", "0.99", "p99", "k = 100", "first")


def show_builds(results: Sequence[Comparison]) -> None:
    header = ["set", "index", "build s", "MB", "default recall", "default µs", "planner picks it"]
    rows = [
        [
            f"{result.name} {result.rows:,} × {result.dimensions} {result.metric}",
            engine,
            number(index.build.seconds) + " (earlier run)" * index.build.reused,
            number(index.build.size / 2**20),
            f"{index.defaults.recall:.3f}",
            micros(index.defaults.mean),
            "yes" if index.chosen_by_planner else "no",
        ]
        for result in results
        for engine, index in result.indexes.items()
    ]
    report.table("Builds, and queries at default settings", header, rows)


def show_queries(results: Sequence[Comparison]) -> None:
    rows = []
    for result in results:
        for engine, index in result.indexes.items():
            cells = [micros(index.figures[figure]) for figure in TIMES]
            rows.append([result.name, engine, *cells, number(index.figures["blocks"])])
            if len(index.curves) > 1:
                for knob, curve in index.curves.items():
                    cells = [micros(at_recall(curve, target)) for target in TARGETS]
                    rows.append([result.name, f"by {knob}", *cells, "", "", "", ""])
        rows.append([result.name, "floor", micros(result.floor), "", "", "", "", ""])
    header = ["set", "index", *TIMES, "blocks"]
    report.table("µs a query, at recall@10 of 0.95 unless the column says otherwise", header, rows)
    print(f"\n{report.ABSENT}: never reached, or only far later than by pgvector's other index.")


def gains(result: Comparison) -> list[float | None]:
    annk, hnsw = result.indexes["annk"], result.indexes.get("hnsw")
    peers = [index for engine, index in result.indexes.items() if engine in PEERS]
    return [
        *(ratio(least(peer.figures[f] for peer in peers), annk.figures[f]) for f in TIMES),
        ratio(hnsw.build.seconds, annk.build.seconds) if hnsw else None,
        ratio(annk.build.size, hnsw.build.size) if hnsw else None,
    ]


def show_gains(results: Sequence[Comparison]) -> None:
    factors = [gains(result) for result in results]
    means = [report.geometric_mean(column) for column in zip(*factors, strict=True)]
    names = [result.name for result in results] + ["geometric mean"]
    report.table(
        "How many times as fast annk is as the faster pgvector index",
        ["set", *TIMES, "build (HNSW)", "size ÷ HNSW's"],
        [[name, *map(times, row)] for name, row in zip(names, [*factors, means], strict=True)],
    )


def run(session: Session, extras: Sequence[Extra]) -> None:
    results = session.each_set("compare", partial(measure, session, extras))
    show_builds(results)
    show_queries(results)
    if "annk" in session.engines and len(session.engines) > 1:
        show_gains(results)
    rows = [
        [result.name, what, who, number(value)]
        for result in results
        for what, who, value in result.extras
    ]
    if rows:
        report.table("Further figures, at recall@10 of 0.95", ["set", "what", "of", "value"], rows)
