"""Plain searches and builds of this checkout beside another annk's, in turns."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from annkbench import items, report
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.report import micros, number, times
from annkbench.server import Server
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import searching

K = 10
ROUNDS = 7


@dataclass(frozen=True)
class Side:
    build_seconds: float
    query_seconds: float
    recall: float


@dataclass(frozen=True)
class Outcome:
    name: str
    own: Side
    other: Side
    same_answers: float | None


def time_builds(tables: Sequence[Table], rounds: int) -> list[float]:
    """Return each table's fastest build."""
    seconds = [[table.build("annk").seconds for table in tables] for _ in range(rounds)]
    return [min(own) for own in zip(*seconds, strict=True)]


def time_searches(tables: Sequence[Table]) -> list[tuple[float, float]]:
    """Return each table's time and recall. A query counts with its median over the rounds."""
    with ExitStack() as connections:
        searches = [connections.enter_context(searching(table, "annk", K)) for table in tables]
        for search in searches:
            search.require("annk")
        recalls = [search.measure({}).recall for search in searches]
        passes = [[search.one_pass() for search in searches] for _ in range(ROUNDS)]
    return list(zip(np.median(passes, axis=0).mean(axis=1).tolist(), recalls, strict=True))


def answers(table: Table) -> list[list[bytes | None]]:
    with searching(table, "annk", K) as search:
        search.require("annk")
        results = (search.timed([parameter])[1] for parameter in search.parameters)
        return [[result.get_value(i, 0) for i in range(result.ntuples)] for result in results]


def share_of_same_answers(own: Server, theirs: Table) -> float:
    """Search the other's index with its own library, and then with this checkout's."""
    before = answers(theirs)
    with theirs.server.run_by(own.bindir):
        after = answers(theirs)
    return sum(a == b for a, b in zip(before, after, strict=True)) / len(before)


def measure(session: Session, other: Server, builds: int, compare: bool, data: Dataset) -> Outcome:
    tables = [items.load(replace(session, server=s), data) for s in (session.server, other)]
    built = time_builds(tables, builds)
    say(f"{data.name}: searching in turns")
    own, theirs = (Side(b, *s) for b, s in zip(built, time_searches(tables), strict=True))
    same = share_of_same_answers(session.server, tables[1]) if compare else None
    for table in tables:
        table.release()
    return Outcome(data.name, own, theirs, same)


def cells(outcome: Outcome) -> list[str]:
    own, other, same = outcome.own, outcome.other, outcome.same_answers
    return [
        outcome.name,
        f"{micros(own.query_seconds)} at {own.recall:.3f}",
        f"{micros(other.query_seconds)} at {other.recall:.3f}",
        times(own.query_seconds / other.query_seconds),
        number(own.build_seconds),
        number(other.build_seconds),
        times(own.build_seconds / other.build_seconds),
        report.ABSENT if same is None else f"{same:.1%}",
    ]


def run(session: Session, other: Server, builds: int, compare: bool) -> None:
    outcomes = session.each_set("versus", partial(measure, session, other, builds, compare))
    queries = report.geometric_mean([o.own.query_seconds / o.other.query_seconds for o in outcomes])
    built = report.geometric_mean([o.own.build_seconds / o.other.build_seconds for o in outcomes])
    header = ["set", "µs at recall", "the other's", "ratio", "build, s", "the other's", "ratio"]
    report.table(
        f"k = {K} at default settings, beside annk {other.version_of('annk')}",
        [*header, "same answers"],
        [
            *map(cells, outcomes),
            ["geometric mean", "", "", times(queries), "", "", times(built), ""],
        ],
    )
