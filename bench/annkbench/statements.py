"""Exact answers beside a scan, and applications' queries beside the best plan written by hand."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from annkbench import items, report, wire
from annkbench.console import BenchError, say
from annkbench.datasets import Dataset
from annkbench.engines import Settings
from annkbench.report import micros, times
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import Statement, on_one_core
from annkbench.vectors import distances, nearest

RADIUS_SHARE = 0.001
PAGE_DEPTH = 500
GRANTED_SHARES = (0.5, 0.05, 0.001)
SECONDS_A_PASS = 0.25

# A radius is planned for its value, and a scan has one core as a search does.
COMMON = {"plan_cache_mode": "force_custom_plan", "max_parallel_workers_per_gather": "0"}
NO_INDEX = {"enable_indexscan": "off", "enable_bitmapscan": "off"}


@dataclass(frozen=True)
class Case:
    """A statement, and other ways to its answer. In each, $1 is the query and $2 a radius."""

    name: str
    text: str
    rivals: dict[str, str] = field(default_factory=dict)
    radii: Sequence[float] = ()
    settings: Settings = field(default_factory=dict)

    @property
    def exact(self) -> bool:
        """Tell whether the rival is the statement itself, with no index."""
        return not self.rivals


@dataclass(frozen=True)
class Outcome:
    name: str
    case: str
    exact: bool
    seconds: float
    rival: str
    rival_seconds: float


def radii_of(data: Dataset) -> dict[str, list[float]]:
    """Return radii for each query, by the rows that they keep."""
    kept, depth = max(1, round(RADIUS_SHARE * data.rows)), min(PAGE_DEPTH, data.rows // 2)
    places = nearest(data.base, data.queries, data.metric, max(kept, depth) + 1)
    radii: dict[str, list[float]] = {"few": [], "none": [], "page": [], "most": []}
    for query, ids in zip(data.queries, places, strict=True):
        near = distances(data.base[ids], query, data.metric)
        radii["few"].append((near[kept - 1] + near[kept]) / 2)
        radii["none"].append(near[0] - 0.9 * abs(near[0]))
        radii["page"].append(near[depth])
        sample = distances(data.base[:1000], query, data.metric)
        radii["most"].append(float(np.quantile(sample, 0.9)))
    return radii


def create_grants(table: Table) -> str:
    """Make a table of permissions, in which reader n may see the n-th share of the rows."""
    grants = f"{table.name}_grants"
    if table.server.value("SELECT to_regclass(%s)", f"{grants}_pkey") is None:
        shares = ",".join(map(str, GRANTED_SHARES))
        table.server.run(
            f"DROP TABLE IF EXISTS {grants};"
            f" CREATE TABLE {grants} AS SELECT reader::int - 1 AS reader, id AS item"
            f" FROM unnest(ARRAY[{shares}]) WITH ORDINALITY shares (share, reader), {table.name}"
            f" WHERE random < share * {table.data.rows} ORDER BY 1, 2;"
            f" ALTER TABLE {grants} ADD PRIMARY KEY (reader, item)"
        )
        table.server.run(f"VACUUM ANALYZE {grants}")
    return grants


def permission_cases(table: Table, grants: str, reader: int) -> list[Case]:
    granted = f"SELECT item FROM {grants} WHERE reader = {reader}"
    by_array = table.search(10, f"id = ANY (ARRAY({granted}))")
    rivals = {
        "an array of ids": by_array,
        "a sort of those ids": by_array.replace("ORDER BY", "ORDER BY id < 0,"),
        "a look-up for each row": table.search(10, f"({granted} AND item = id) IS NOT NULL"),
    }
    forms = {
        "IN (subquery)": f"id IN ({granted})",
        "... OR EXISTS": f"id = 5 OR EXISTS ({granted} AND item = id)",
    }
    share = f"{GRANTED_SHARES[reader]:.1%}"
    return [
        Case(f"{name}, {share}", table.search(10, form), rivals) for name, form in forms.items()
    ]


def radius_case(table: Table, radii: Sequence[float]) -> Case:
    within = f"SELECT id FROM {table.name} WHERE {table.distance} < $2"
    return Case(f"a radius that keeps {RADIUS_SHARE:.1%}", within, radii=radii)


def cases(table: Table) -> list[Case]:
    name, distance = table.name, table.distance
    radii, grants = radii_of(table.data), create_grants(table)
    within = radius_case(table, radii["few"])
    ranked = f"SELECT id FROM (SELECT id, row_number() OVER (ORDER BY {distance}) n FROM {name}) r"
    top = f"SELECT id, {distance} AS d FROM {name} ORDER BY d LIMIT 10"
    ranks = {"LIMIT in a subquery": f"SELECT id, row_number() OVER (ORDER BY d) FROM ({top}) r"}
    joined = f"SELECT id FROM {name} JOIN {grants} ON item = id WHERE reader = 0"
    first_ten = f"ORDER BY {distance} LIMIT 10"
    offset = min(PAGE_DEPTH, table.data.rows // 2)
    return [
        within,
        Case("a duplicate check", f"SELECT EXISTS ({within.text})", radii=radii["none"]),
        Case("annk.recall = 1", top, settings={"annk.recall": "1"}),
        Case(
            f"the keyset page after {PAGE_DEPTH} rows",
            table.search(10, f"{distance} > $2"),
            {"OFFSET": f"{table.search(10)} OFFSET {offset}"},
            radii["page"],
        ),
        Case("row_number() <= 10", f"{ranked} WHERE n <= 10", ranks),
        Case("ORDER BY row_number()", f"{ranked} ORDER BY n LIMIT 10", ranks),
        *permission_cases(table, grants, 1),
        *permission_cases(table, grants, 2),
        Case(
            "a wide radius above a join",
            f"{joined} AND {distance} < $2 {first_ten}",
            {"no radius": f"{joined} {first_ten}"},
            radii["most"],
        ),
    ]


def time_statement(table: Table, case: Case) -> tuple[float, list[set[bytes | None]]]:
    """Return the mean time of as many queries as fit in a pass, and each one's last column."""
    calls = [[vector] for vector in wire.parameters(table.data.queries, table.column)]
    if "$2" in case.text:
        calls = [[*call, struct.pack(">d", r)] for call, r in zip(calls, case.radii, strict=True)]
    with table.server.connect({**COMMON, **case.settings}) as connection, on_one_core(connection):
        statement = Statement(connection, case.text)
        answers, spent = [], 0.0
        for call in calls:
            seconds, result = statement.timed(call)
            answers.append({result.get_value(i, result.nfields - 1) for i in range(result.ntuples)})
            spent += seconds
            if spent > SECONDS_A_PASS:
                break
        # That pass has warmed the caches.
        again = [statement.timed(call)[0] for call in calls[: len(answers)]]
    return min(spent, sum(again)) / len(answers), answers


def measure_case(table: Table, case: Case, known: dict[str, float]) -> Outcome:
    """Time a case. Cases share rivals, whose times are kept in known."""
    seconds, answers = time_statement(table, case)
    if case.exact:
        scan, truth = time_statement(table, replace(case, settings=NO_INDEX))
        if any(got != right for got, right in zip(answers, truth, strict=False)):
            raise BenchError(f"{table.data.name}: {case.name} differs from a scan")
        return Outcome(table.data.name, case.name, True, seconds, "a scan", scan)
    for text in case.rivals.values():
        if text not in known:
            known[text] = time_statement(table, replace(case, text=text))[0]
    rival, text = min(case.rivals.items(), key=lambda pair: known[pair[1]])
    return Outcome(table.data.name, case.name, False, seconds, rival, known[text])


def measure(session: Session, data: Dataset) -> list[Outcome]:
    table = items.load(session, data)
    table.build("annk")
    table.expose("annk")
    say(f"{data.name}: timing statements")
    known: dict[str, float] = {}
    outcomes = [measure_case(table, case, known) for case in cases(table)]
    table.release()
    return outcomes


def print_table(title: str, last: str, outcomes: Sequence[Outcome], factors: list[float]) -> None:
    """Print each statement's outcomes together, and then the mean of their factors."""
    rows = []
    for case in dict.fromkeys(outcome.case for outcome in outcomes):
        own = [pair for pair in zip(outcomes, factors, strict=True) if pair[0].case == case]
        rows += [
            [case, o.name, micros(o.seconds), o.rival, micros(o.rival_seconds), times(factor)]
            for o, factor in own
        ]
        mean = report.geometric_mean([factor for _, factor in own])
        rows.append([case, "geometric mean", "", "", "", times(mean)])
    report.table(title, ["statement", "set", "µs", "beside", "its µs", last], rows)


def run(session: Session) -> None:
    results = session.each_set("statements", partial(measure, session))
    exact = [outcome for outcomes in results for outcome in outcomes if outcome.exact]
    others = [outcome for outcomes in results for outcome in outcomes if not outcome.exact]
    print_table("Exact answers", "gain", exact, [o.rival_seconds / o.seconds for o in exact])
    losses = [o.seconds / o.rival_seconds for o in others]
    print_table("Beside the best plan written by hand", "time over its", others, losses)
