"""Times the points that decide a ratio again, in turns, so that both sides meet the same noise."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from annkbench.curves import Curve
from annkbench.datasets import Dataset
from annkbench.engines import Settings
from annkbench.table import Table
from annkbench.timing import FORCE_INDEX, SLOW_PASS_SECONDS, Point, Search, searching

ROUNDS = 5
FEWEST_ROUNDS = 2
SECONDS = 8


@dataclass(frozen=True)
class Side:
    """A curve, and the arguments of searching() with which it was traced."""

    table: Table
    engine: str | None
    curve: Curve
    settings: Settings = field(default_factory=lambda: FORCE_INDEX)
    where: str = "true"
    data: Dataset | None = None

    def queries(self) -> int:
        return len((self.data or self.table.data).queries)


def bracket(curve: Curve, target: float) -> range:
    """Return the places of the points between which the target lies, or else the last."""
    above = next((i for i, point in enumerate(curve) if point.recall >= target), None)
    if above is None:
        return range(len(curve))[-1:]
    return range(max(above - 1, 0), above + 1)


def warm_up(search: Search, side: Side, point: Point) -> None:
    """Revealing an index empties every connection's caches of it, so fill them again."""
    search.apply(point.settings)
    if side.engine and FORCE_INDEX.items() <= side.settings.items():
        search.require(side.engine)
    if point.mean * side.queries() < SLOW_PASS_SECONDS:
        search.one_pass()


def retime(k: int, target: float, sides: Sequence[Side]) -> None:
    """Replace those points' times with the median, for each query, over the rounds."""
    if not all(side.curve for side in sides):
        return
    places = [bracket(side.curve, target) for side in sides]
    a_round = sum(
        side.queries() * side.curve[i].mean
        for side, own in zip(sides, places, strict=True)
        for i in own
    )
    rounds = max(FEWEST_ROUNDS, min(ROUNDS, int(SECONDS / a_round)))
    passes: dict[tuple[int, int], list[list[float]]] = {}
    with ExitStack() as connections:
        searches = [
            connections.enter_context(
                searching(side.table, side.engine, k, side.settings, side.where, side.data)
            )
            for side in sides
        ]
        for _ in range(rounds):
            for number, (side, search) in enumerate(zip(sides, searches, strict=True)):
                side.table.reveal(side.engine)
                warm_up(search, side, side.curve[places[number][-1]])
                for place in places[number]:
                    search.apply(side.curve[place].settings)
                    passes.setdefault((number, place), []).append(search.one_pass())
    for (number, place), seconds in passes.items():
        times, curve = np.median(seconds, axis=0), sides[number].curve
        p99 = float(np.quantile(times, 0.99))
        curve[place] = replace(curve[place], mean=float(times.mean()), p99=p99)
