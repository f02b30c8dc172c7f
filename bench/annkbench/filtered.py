"""What a filter costs under each definition of the index, beside pgvector and Qdrant."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from annkbench import filters, items, report
from annkbench.console import say
from annkbench.curves import at_recall, least
from annkbench.datasets import Dataset
from annkbench.filters import TARGET, K
from annkbench.report import micros, number, ratio, times
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import searching
from annkbench.vectors import Ids, nearest

# Tenant n has the n-th share, in order of rank. The other rows go to tenants of a tenth each.
SHARES = (0.0001, 0.001, 0.01, 0.1)
PLACEMENTS = ("random", "far")
DEFINITIONS = ("B-tree", "INCLUDE", "key")
MOST_WRITTEN_ROWS = 200_000
INSERT_ROUNDS = 3  # the fastest counts


@dataclass(frozen=True)
class Filter:
    """The rows of one tenant, which are also a range of ranks."""

    placement: str
    tenant: int
    low: int
    high: int
    data: Dataset

    def where(self, definition: str) -> str:
        if definition == "key":
            return f"{self.placement}_tenant = {self.tenant}"
        return f"{self.placement} >= {self.low} AND {self.placement} < {self.high}"


@dataclass
class Outcome:
    definition: str
    placement: str
    share: float
    plan: str = ""
    recall: float | None = None
    annk: float | None = None
    unfiltered: float | None = None
    pgvector: float | None = None
    qdrant: float | None = None


@dataclass
class Result:
    name: str
    outcomes: list[Outcome] = field(default_factory=list)
    build_seconds: dict[str, float] = field(default_factory=dict)
    build_bytes: dict[str, int] = field(default_factory=dict)
    insert_seconds: dict[str, float] = field(default_factory=dict)
    qdrant_unfiltered: float | None = None

    def outcomes_of(self, condition: Filter) -> Iterator[Outcome]:
        place = (condition.placement, SHARES[condition.tenant])
        return (o for o in self.outcomes if (o.placement, o.share) == place)


class Defined(Table):
    """A table whose annk index may have a leading key or included columns."""

    key = ""
    included = ""

    def define(self, definition: str, placement: str) -> None:
        self.key = f"{placement}_tenant, " if definition == "key" else ""
        self.included = f" INCLUDE ({', '.join(PLACEMENTS)})" if definition == "INCLUDE" else ""

    def definition(self, engine: str) -> str:
        text = super().definition(engine)
        if engine != "annk":
            return text
        return text.replace("(embedding", f"({self.key}embedding").replace(
            "_ops)", f"_ops){self.included}"
        )

    def reveal_btrees(self, visible: bool) -> None:
        for name in list(self.integers)[1:]:
            self.server.run(
                "UPDATE pg_index SET indisvalid = %s WHERE indexrelid = to_regclass(%s)",
                visible,
                f"{self.name}_{name}_idx",
            )


def tenant_starts(rows: int) -> Ids:
    sizes = [max(K, round(share * rows)) for share in SHARES]
    return np.cumsum([0, *sizes, *[sizes[-1]] * 8]).astype(np.int32)


def tenants_of(ranks: Mapping[str, Ids]) -> dict[str, Ids]:
    return {
        f"{name}_tenant": np.digitize(rank, tenant_starts(len(rank))[1:]).astype(np.int32)
        for name, rank in ranks.items()
    }


def filters_of(placement: str, rank: Ids, asked: Dataset) -> Iterator[Filter]:
    starts = tenant_starts(asked.rows).tolist()
    for tenant in reversed(range(len(SHARES))):
        low, high = starts[tenant : tenant + 2]
        matches = np.flatnonzero((rank >= low) & (rank < high)).astype(np.int32)
        truth = matches[nearest(asked.base[matches], asked.queries, asked.metric)]
        yield Filter(placement, tenant, low, high, replace(asked, truth=truth))


def measure_annk(table: Defined, conditions: list[Filter], result: Result) -> None:
    """Only the first definition is left the B-trees, so that each is timed by itself."""
    unfiltered: dict[str, float] = {}
    for definition in DEFINITIONS:
        table.reveal_btrees(definition == "B-tree")
        for placement in PLACEMENTS:
            if definition == "key" or placement == PLACEMENTS[0]:
                table.define(definition, placement)
                build = table.build("annk")
                result.build_seconds.setdefault(definition, build.seconds)
                result.build_bytes.setdefault(definition, build.size)
            for condition in (c for c in conditions if c.placement == placement):
                if placement not in unfiltered:
                    with searching(table, "annk", K, data=condition.data) as search:
                        unfiltered[placement] = search.measure({}).mean
                where = condition.where(definition)
                with searching(table, "annk", K, {}, where, condition.data) as search:
                    point, plan = search.measure({}), "annk" if search.uses("annk") else "sort"
                outcomes = result.outcomes_of(condition)
                outcome = next(o for o in outcomes if o.definition == definition)
                outcome.plan, outcome.recall, outcome.annk = plan, point.recall, point.mean
                outcome.unfiltered = unfiltered[placement]
    table.drop_index("annk")
    table.reveal_btrees(True)


def measure_pgvector(
    session: Session, table: Defined, conditions: list[Filter], result: Result
) -> None:
    """A sort is always tried, and each index that the session has."""
    peers = [engine for engine in session.engines_for(table.data) if engine != "annk"]
    for engine in peers:
        table.build_or_reuse(engine)
    for condition in conditions:
        where = condition.where("B-tree")
        say(f"{table.data.name}: pgvector, {where}")
        plans = [filters.sort_plan(table, where, condition.data)]
        for engine in peers:
            patience = min(map(filters.time_of, plans))
            plans.append(filters.index_plan(table, engine, where, condition.data, patience))
        for outcome in result.outcomes_of(condition):
            outcome.pgvector = least(at_recall(plan.curve, TARGET) for plan in plans)


def measure_qdrant(
    data: Dataset, ranks: Mapping[str, Ids], conditions: list[Filter], result: Result
) -> None:
    from annkbench import qdrant

    with qdrant.shard_of(data, ranks, tenants_of(ranks)) as shard:
        seconds = partial(qdrant.seconds, shard, k=K, target=TARGET)
        result.qdrant_unfiltered = seconds(None, data.first(None, len(conditions[0].data.queries)))
        for c in conditions:
            say(f"{data.name}: Qdrant, {c.where('B-tree')}")
            by_range = seconds(qdrant.between(c.placement, c.low, c.high), c.data)
            by_tenant = seconds(qdrant.tenant(f"{c.placement}_tenant", c.tenant), c.data)
            for outcome in result.outcomes_of(c):
                outcome.qdrant = by_tenant if outcome.definition == "key" else by_range


def measure_inserts(session: Session, whole: Dataset, result: Result) -> None:
    """Time adding the last tenth of a table's rows, with no index but annk's."""
    data = whole.first(MOST_WRITTEN_ROWS, 10)
    ranks = {name: rank for name, (rank, _) in items.placements(data).items()}
    table = Defined(session.server, data, "written", session.column, ranks | tenants_of(ranks))
    built, added = np.split(table.integers["id"], [data.rows * 9 // 10])
    for definition in DEFINITIONS * INSERT_ROUNDS:
        table.define(definition, PLACEMENTS[0])
        table.create()
        with session.server.connect() as connection:
            table.insert(connection, built)
            table.build("annk")
            started = time.perf_counter()
            table.insert(connection, added)
            seconds = (time.perf_counter() - started) / len(added)
        result.insert_seconds[definition] = min(
            seconds, result.insert_seconds.get(definition, seconds)
        )
    table.drop()


def measure(session: Session, with_qdrant: bool, data: Dataset) -> Result:
    placed = items.placements(data)
    ranks = {name: rank for name, (rank, _) in placed.items()}
    conditions = [c for name, both in placed.items() for c in filters_of(name, *both)]
    result = Result(data.name)
    for definition in DEFINITIONS:
        result.outcomes += [Outcome(definition, c.placement, SHARES[c.tenant]) for c in conditions]

    table = Defined(session.server, data, "filtered", session.column, ranks | tenants_of(ranks))
    table.load()
    table.reveal_btrees(True)
    if "annk" in session.engines:
        measure_annk(table, conditions, result)
        measure_inserts(session, data, result)
    measure_pgvector(session, table, conditions, result)
    table.release()
    if with_qdrant:
        measure_qdrant(data, ranks, conditions, result)
    return result


def search_cells(name: str, outcome: Outcome) -> list[str]:
    return [
        name,
        outcome.definition,
        f"{outcome.share:.2%} {outcome.placement}",
        outcome.plan,
        number(outcome.recall),
        micros(outcome.annk),
        times(ratio(outcome.annk, outcome.unfiltered)),
        micros(outcome.pgvector),
        times(ratio(outcome.pgvector, outcome.annk)),
        micros(outcome.qdrant),
        times(ratio(outcome.qdrant, outcome.annk)),
    ]


def write_cells(result: Result, definition: str) -> list[str]:
    builds, inserts, plain = result.build_seconds, result.insert_seconds, DEFINITIONS[0]
    return [
        result.name,
        definition,
        number(result.build_bytes[definition] / 2**20),
        number(builds[definition]),
        times(ratio(builds[definition], builds[plain])),
        micros(inserts[definition]),
        times(ratio(inserts[definition], inserts[plain])),
    ]


def run(session: Session, with_qdrant: bool) -> None:
    results = session.each_set("filtered", partial(measure, session, with_qdrant))
    ours = ["set", "definition", "filter", "plan", "recall", "annk", "over unfiltered"]
    report.table(
        f"µs a filtered query: annk at its defaults, the others at recall {TARGET}",
        [*ours, "pgvector", "annk's gain", "Qdrant", "annk's gain"],
        [search_cells(result.name, outcome) for result in results for outcome in result.outcomes],
    )
    print(f"\n{report.ABSENT}: not run, or the recall was not reached.")
    print("Qdrant runs in the client's process, and so pays for no round trip.")
    for result in results:
        plain = micros(result.outcomes[0].unfiltered), micros(result.qdrant_unfiltered)
        print(f"With no filter, on {result.name}: annk {plain[0]} µs, Qdrant {plain[1]} µs.")
    report.table(
        "Writes, beside an index with neither a key nor included columns",
        ["set", "definition", "MB", "build, s", "over plain", "µs an insert", "over plain"],
        [write_cells(result, name) for result in results for name in result.build_seconds],
    )
