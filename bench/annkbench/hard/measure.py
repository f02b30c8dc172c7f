"""What is measured on one hard workload."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from annkbench import engines, wire
from annkbench.curves import Curve, at_recall, least, sweep
from annkbench.duel import Side, retime
from annkbench.hard.grading import Cell, Truth, attempt, condition, grade
from annkbench.hard.samples import Sample
from annkbench.hard.tables import dataset
from annkbench.recall import LIMITS, TARGETS
from annkbench.server import scalar
from annkbench.table import Table
from annkbench.timing import FORCE_INDEX, Point, Search, searching
from annkbench.vectors import Vectors

K = 10
TARGET = 0.95
COUNTED_QUERIES = 50
TIMED_QUERIES = 60
CURVE_QUERIES = 200
# Enough to make the standard errors of annk_recall and of the truth about 0.005.
REPORT_SAMPLES = 400
ANNK_KNOB = engines.Knob("annk.recall", (0.5, 0.7, *engines.RECALL_LADDER))


@dataclass(frozen=True)
class Work:
    """What a search reads at the default settings, on average."""

    codes: float
    vectors: float


@dataclass
class Outcome:
    """Times are in seconds, at k = 10. The baseline has no clusters, or is a fresh build."""

    name: str
    cells: list[Cell]
    work: Work
    reported: float | None = None
    baseline_work: Work | None = None
    hnsw_default_recall: float | None = None
    at_target: dict[str, float | None] = field(default_factory=dict)
    at_default: dict[str, float] = field(default_factory=dict)
    calibrated: "Outcome | None" = None

    @property
    def default_recall(self) -> float:
        return next(c.recall for c in self.cells if (c.target, c.k, c.percent) == (TARGET, K, 100))


def cells(
    table: Table,
    sample: Sample,
    truth: Truth,
    percents: Sequence[int],
    targets: Sequence[float] = TARGETS,
) -> list[Cell]:
    table.expose("annk")
    data, graded = dataset(table.data.name, sample), []
    for percent in percents:
        for k in LIMITS:
            with table.server.connect(FORCE_INDEX) as connection:
                search = Search(connection, table, table.search(k, condition(percent)), k, data)
                search.require("annk")
                for target in targets:
                    fewest = REPORT_SAMPLES if (target, k, percent) == (TARGET, K, 100) else 0
                    graded.append(grade(search, truth, target, percent, fewest))
    return graded


def work(table: Table, sample: Sample) -> Work:
    last_scan = "SELECT codes_swept + codes_walked, vectors_read FROM annk_last_scan()"
    table.reveal("annk")
    counts = []
    with table.server.connect(FORCE_INDEX) as connection:
        data = dataset(table.data.name, sample, COUNTED_QUERIES)
        search = Search(connection, table, table.search(K), K, data)
        for parameter in search.parameters:
            search.timed([parameter])
            counts.append(connection.execute(last_scan).fetchall()[0])
    return Work(*np.mean(counts, axis=0).tolist())


def reported_recall(table: Table) -> float:
    query = "SELECT annk_recall(%s::regclass, samples => %s::int)"
    return float(table.server.value(query, table.index("annk"), REPORT_SAMPLES))


def side(table: Table, engine: str, curve: Curve, sample: Sample) -> Side:
    return Side(table, engine, curve, data=dataset(table.data.name, sample, TIMED_QUERIES))


def time_at_target(
    outcome: Outcome, tables: dict[str, Table], sample: Sample, truth: Truth
) -> None:
    """Trace each engine's curve. IVFFlat's ends once it is slower than HNSW at the target."""
    curves: dict[str, Curve] = {}
    for engine, table in tables.items():
        data = dataset(table.data.name, sample, CURVE_QUERIES)
        patience = at_recall(curves.get("hnsw", []), TARGET) or math.inf
        with searching(table, engine, K, data=data) as search:
            search.require(engine)
            knob = ANNK_KNOB if engine == "annk" else engines.knobs(engine, K)[0]
            if engine == "hnsw":
                default = attempt(search, truth, math.inf, {})
                outcome.hnsw_default_recall = default.recall if default else None
            curves[engine] = sweep(partial(attempt, search, truth, patience), knob, [TARGET])
    times = {engine: at_recall(curve, TARGET) for engine, curve in curves.items()}
    best = least(seconds for engine, seconds in times.items() if engine != "annk")
    # A peer that took twice the other's time cannot decide the ratio.
    close = [e for e, t in times.items() if t and (e == "annk" or (best and t < 2 * best))]
    if close:
        retime(K, TARGET, [side(tables[e], e, curves[e], sample) for e in close])
    outcome.at_target = {engine: at_recall(curve, TARGET) for engine, curve in curves.items()}


def time_at_default(subjects: dict[str, tuple[Table, Sample]]) -> dict[str, float]:
    """Time annk on each table, in turns."""
    # The point stands for the default settings; retime() replaces its times.
    curves = {name: [Point({}, TARGET, 1e-3, 1e-3)] for name in subjects}
    sides = [side(table, "annk", curves[name], asked) for name, (table, asked) in subjects.items()]
    retime(K, TARGET, sides)
    return {name: curve[0].mean for name, curve in curves.items()}


def can_calibrate(table: Table) -> bool:
    return bool(table.server.value("SELECT count(*) FROM pg_proc WHERE proname = 'annk_calibrate'"))


def calibrate(table: Table, queries: Vectors) -> None:
    matrix = ",".join(wire.literal(query, "real[]").strip("'") for query in queries)
    call = "SELECT annk_calibrate(%s::regclass, %s::real[])"
    with table.server.connect() as connection:
        scalar(connection, call, table.index("annk"), f"{{{matrix}}}")
