"""What a leading key costs with very many tenants, beside an index with no key."""

import time
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from annkbench import report
from annkbench.datasets import Dataset
from annkbench.report import micros, number, ratio, times
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import FORCE_INDEX, searching
from annkbench.vectors import Ids, nearest

K = 10
TINY_ROWS = 5
MOST_INSERTED_ROWS = 10_000

# Tenant 0 has three quarters of the rows in the first layout; all are alike in the others.
LAYOUTS = {"large and tiny": None, "500 rows each": 500, "5,000 rows each": 5000}
CONDITIONS = {
    "tenant 0": [0],
    "tenant 1": [1],
    "ten tenants": list(range(1, 11)),
    "all": None,
}


@dataclass
class Costs:
    size: int
    build_seconds: float
    insert_seconds: float = 0.0
    search_seconds: dict[str, float] = field(default_factory=dict)
    recalls: dict[str, float] = field(default_factory=dict)


@dataclass
class Result:
    name: str
    plain: Costs
    keyed: dict[str, Costs]


class KeyedTable(Table):
    """A table with a column of tenants for each layout. One of them may lead the index."""

    key = ""

    def definition(self, engine: str) -> str:
        leading = f"{self.key}, " if self.key else ""
        return super().definition(engine).replace("(embedding", f"({leading}embedding")


def tenants_of(rows: int, size: int | None) -> Ids:
    rank = np.random.default_rng(0).permutation(rows)
    if size is None:
        return np.maximum((rank - rows * 3 // 4) // TINY_ROWS + 1, 0).astype(np.int32)
    return (rank // size).astype(np.int32)


def measure_search(table: KeyedTable, chosen: list[int] | None) -> tuple[float, float]:
    """Return the mean time and the recall, which counts only the rows that a tenant has."""
    data, where, k = table.data, "true", K
    if chosen is not None:
        matches = np.flatnonzero(np.isin(table.integers[table.key], chosen)).astype(np.int32)
        truth = matches[nearest(data.base[matches], data.queries, data.metric)]
        data, k = replace(data, truth=truth), min(K, len(matches))
        where = f"{table.key} IN ({', '.join(map(str, chosen))})"
    with searching(table, "annk", k, {**FORCE_INDEX, "enable_sort": "off"}, where, data) as search:
        search.require("annk")
        point = search.measure({})
    return point.mean, point.recall


def measure_index(table: KeyedTable, key: str) -> Costs:
    """Build on all rows but the last few, insert those, and search."""
    ids = table.integers["id"]
    first_added = len(ids) - min(len(ids) // 20, MOST_INSERTED_ROWS)
    table.key = key
    table.drop_index("annk")
    table.server.run(f"DELETE FROM {table.name} WHERE id >= {first_added}")
    table.server.run(f"VACUUM (ANALYZE) {table.name}")
    build = table.build("annk")
    costs = Costs(build.size, build.seconds)

    table.warm("annk")
    with table.server.connect() as connection:
        started = time.perf_counter()
        table.insert(connection, ids[first_added:])
        costs.insert_seconds = (time.perf_counter() - started) / (len(ids) - first_added)

    for name, chosen in CONDITIONS.items():
        if key or chosen is None:
            costs.search_seconds[name], costs.recalls[name] = measure_search(table, chosen)
    return costs


def measure(session: Session, data: Dataset) -> Result:
    columns = {layout: f"tenant_{place}" for place, layout in enumerate(LAYOUTS)}
    tenants = {columns[layout]: tenants_of(data.rows, size) for layout, size in LAYOUTS.items()}
    table = KeyedTable(session.server, data, "tenants", session.column, tenants)
    table.create()
    with session.server.connect() as connection:
        table.insert(connection, table.integers["id"])
    plain = measure_index(table, "")
    keyed = {layout: measure_index(table, column) for layout, column in columns.items()}
    table.drop()
    return Result(data.name, plain, keyed)


def run(session: Session) -> None:
    results = session.each_set("tenants", partial(measure, session))
    report.table(
        "Searches at the default recall, over an unfiltered search of an index with no key",
        ["set", "tenants", "searched", "recall", "µs", "over unfiltered"],
        [
            [
                result.name,
                layout,
                name,
                number(costs.recalls[name]),
                micros(seconds),
                times(ratio(seconds, result.plain.search_seconds["all"])),
            ]
            for result in results
            for layout, costs in result.keyed.items()
            for name, seconds in costs.search_seconds.items()
        ],
    )
    report.table(
        "Over an index with no key",
        ["set", "tenants", "size", "build", "insert"],
        [
            [
                result.name,
                layout,
                times(ratio(costs.size, result.plain.size)),
                times(ratio(costs.build_seconds, result.plain.build_seconds)),
                times(ratio(costs.insert_seconds, result.plain.insert_seconds)),
            ]
            for result in results
            for layout, costs in result.keyed.items()
        ],
    )
