"""Size and cached query time with storage = compact, beside full at equal recall."""

from dataclasses import dataclass
from functools import partial

from annkbench import curves, duel, report, statements
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.engines import RECALL_LADDER, Knob, Settings
from annkbench.report import micros, number, ratio, times
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import searching

STORAGES = ("full", "compact")
TARGETS = (0.95, 0.99)
K = 10


class StorageTable(Table):
    """A table of its own for one kind of storage, so that both can be searched in turns."""

    def __init__(self, session: Session, data: Dataset, storage: str) -> None:
        super().__init__(session.server, data, storage, session.column)
        self.storage = storage

    def options(self, engine: str) -> Settings:
        return {**super().options(engine), "storage": self.storage}


@dataclass(frozen=True)
class Outcome:
    """Each list has an entry for each of STORAGES."""

    name: str
    dimensions: int
    size_over_raw: list[float]
    seconds: dict[str, list[float | None]]


def trace(table: Table) -> duel.Side:
    with searching(table, "annk", K) as search:
        search.require("annk")
        curve = curves.sweep(search.measure, Knob("annk.recall", RECALL_LADDER), TARGETS)
    return duel.Side(table, "annk", curve)


def measure(session: Session, data: Dataset) -> Outcome:
    tables = [StorageTable(session, data, storage) for storage in STORAGES]
    sizes = []
    for table in tables:
        table.load()
        sizes.append(table.build("annk").size / (4 * data.rows * data.dimensions))

    say(f"{data.name}: timing searches")
    sides = [trace(table) for table in tables]
    seconds: dict[str, list[float | None]] = {}
    for target in TARGETS:
        duel.retime(K, target, sides)
        seconds[f"recall {target}"] = [curves.at_recall(side.curve, target) for side in sides]

    radii = statements.radii_of(data)["few"]
    cases = [statements.radius_case(table, radii) for table in tables]
    seconds[cases[0].name] = [
        statements.time_statement(table, case)[0] for table, case in zip(tables, cases, strict=True)
    ]
    for table in tables:
        table.release()
    return Outcome(data.name, data.dimensions, sizes, seconds)


def run(session: Session) -> None:
    outcomes = session.each_set("storage", partial(measure, session))
    sizes = [[o.name, str(o.dimensions), *map(number, o.size_over_raw)] for o in outcomes]
    report.table("Size over that of the float32 vectors", ["set", "dimensions", *STORAGES], sizes)

    rows = []
    for query in outcomes[0].seconds:
        factors = [ratio(o.seconds[query][1], o.seconds[query][0]) for o in outcomes]
        rows += [
            [query, o.name, *map(micros, o.seconds[query]), times(factor)]
            for o, factor in zip(outcomes, factors, strict=True)
        ]
        rows.append([query, "geometric mean", "", "", times(report.geometric_mean(factors))])
    report.table("Query time", ["query", "set", "full µs", "compact µs", "compact over full"], rows)
