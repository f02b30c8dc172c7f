"""Whether annk.recall delivers its target, and what it costs beside settings chosen by hand."""

from dataclasses import dataclass
from functools import partial

from annkbench import duel, engines, items, report
from annkbench.console import say
from annkbench.curves import at_recall, fastest, sweep
from annkbench.datasets import Dataset
from annkbench.report import micros, ratio, times
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import searching

TARGETS = (0.9, 0.95, 0.99)
LIMITS = (1, 10, 100)
PROBES = (1, 8)
TIMED_QUERIES = 300


@dataclass(frozen=True)
class Outcome:
    name: str
    k: int
    target: float
    recall: float
    automatic: float
    by_hand: float | None
    hand_settings: str


def measure_limit(table: Table, k: int) -> list[Outcome]:
    say(f"{table.data.name}: k = {k}")
    with searching(table, "annk", k) as search:
        search.require("annk")
        automatic = [search.measure({"annk.recall": str(target)}) for target in TARGETS]
        attempt = partial(search.attempt, patience=2 * automatic[-1].mean)
        knob = engines.ef_search("annk", k)
        curves = [sweep(attempt, knob, TARGETS, {"annk.probes": str(count)}) for count in PROBES]
    outcomes, timed = [], table.data.first(None, TIMED_QUERIES)
    for target, point in zip(TARGETS, automatic, strict=True):
        own, best = [point], list(fastest(curves, target))
        duel.retime(k, target, [duel.Side(table, "annk", c, data=timed) for c in (own, best)])
        chosen = next((", ".join(p.settings.values()) for p in best if p.recall >= target), "")
        by_hand = at_recall(best, target)
        outcomes.append(Outcome(timed.name, k, target, point.recall, own[0].mean, by_hand, chosen))
    return outcomes


def measure(session: Session, data: Dataset) -> list[Outcome]:
    table = items.load(session, data)
    table.build("annk")
    outcomes = [outcome for k in LIMITS for outcome in measure_limit(table, k)]
    table.release()
    return outcomes


def run(session: Session) -> None:
    rows = [
        [
            outcome.name,
            str(outcome.k),
            str(outcome.target),
            f"{outcome.recall:.3f}",
            micros(outcome.automatic),
            micros(outcome.by_hand),
            outcome.hand_settings,
            times(ratio(outcome.automatic, outcome.by_hand)),
        ]
        for outcomes in session.each_set("recall", partial(measure, session))
        for outcome in outcomes
    ]
    header = ["set", "k", "target", "recall", "µs", "µs by hand", "probes, ef_search", "ratio"]
    report.table("annk.recall, beside the best hand-set time that reaches the target", header, rows)
