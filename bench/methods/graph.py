"""PiPNN beside hnswlib: the seconds to build graphs that are equally good to search.

One beam search walks both graphs, from the same rows: those of the query's nearest list. A graph
is as good as another if that search measures no more neighbours to reach the same recall.
hnswlib's ef_construction is raised until its bottom layer is as good as PiPNN's graph. PiPNN's
time includes projecting the rows, training the lists and assigning rows to them.
"""

import ctypes
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from annkbench import curves, report
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.engines import Settings, ef_search
from annkbench.server import CORES
from annkbench.timing import Point
from annkbench.vectors import Ids, Vectors
from methods import cluster, native
from methods.space import Space

Edges = NDArray[np.uint32]

NO_EDGE = 2**32 - 1
DEGREE = 32
K = 10
SAMPLE_PER_LIST = 48  # as in an index
RECALL = 0.95
EF_CONSTRUCTION_LADDER = (16, 24, 32, 48, 64, 96, 128, 200)


class Params(ctypes.Structure):
    """AnnkGraphParams."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("metric", "width", "degree", "lists_per_row")),
        ("slots_and_leaves", ctypes.c_int * 6),
        ("alpha", ctypes.c_float),
        ("refining", ctypes.c_int * 3),
    )


class Graph(ctypes.Structure):
    """The Graph of graph_driver.c."""

    _fields_ = (
        ("params", Params),
        ("count", ctypes.c_int),
        ("points", ctypes.c_void_p),
        ("edges", ctypes.c_void_p),
    )


def nearest_lists(points: Vectors, centres: Vectors, spherical: bool, count: int) -> Ids:
    """Return each point's nearest centres, best first."""
    assigner = cluster.Assigner(centres, CORES, spherical)
    with ThreadPoolExecutor(CORES) as pool:
        shares = pool.map(assigner.nearest, np.array_split(points, CORES), [count] * CORES)
        return np.concatenate(list(shares))


class Pipnn:
    """A set's points, lists and graph, and the search that judges any graph over those points."""

    def __init__(self, data: Dataset) -> None:
        native.library()
        started = time.perf_counter()
        self.data, space, spherical = data, Space(data), data.metric == "ip"
        self.points = space.project(data.base)
        self.params = native.function("annk_graph_params", Params)(
            space.metric, space.width, DEGREE
        )
        lists = math.isqrt(data.rows)
        sample = np.random.default_rng(0).permutation(data.rows)[: SAMPLE_PER_LIST * lists]
        centres = cluster.train(self.points[sample], lists, spherical=spherical).centres
        self.params.lists_per_row = min(self.params.lists_per_row, len(centres))
        lists_of = nearest_lists(self.points, centres, spherical, self.params.lists_per_row)
        self.edges = np.empty((data.rows, DEGREE), np.uint32)
        native.function("bench_graph_build", None)(
            ctypes.byref(self.graph(self.edges)), native.address(lists_of), len(centres), CORES
        )
        self.seconds = time.perf_counter() - started

        self.queries = space.project(data.queries)
        nearest = nearest_lists(self.queries, centres, spherical, 1)
        seeds = [np.flatnonzero(lists_of[:, 0] == label) for label in nearest]
        self.seeds = np.concatenate(seeds).astype(np.int32)
        self.seed_starts = np.cumsum([0, *map(len, seeds)], dtype=np.int64)

    def graph(self, edges: Edges) -> Graph:
        return Graph(self.params, len(edges), native.address(self.points), native.address(edges))

    def work(self, edges: Edges) -> float | None:
        """Return the neighbours that a query measures, or None if RECALL is out of reach."""
        knob, count = ef_search("library", K), len(self.queries)

        def attempt(settings: Settings) -> Point:
            found, totals = np.empty((count, K), np.int32), np.zeros(2, np.int64)
            native.function("bench_graph_search", None)(
                ctypes.byref(self.graph(edges)),
                native.address(self.queries),
                count,
                native.address(self.seeds),
                native.address(self.seed_starts),
                int(settings[knob.setting]),
                K,
                native.address(found),
                native.address(totals),
            )
            recalls = [
                self.data.recall(i, ids[ids >= 0].tolist(), K) for i, ids in enumerate(found)
            ]
            return Point(settings, float(np.mean(recalls)), float(totals[1] / count), np.nan)

        return curves.at_recall(curves.sweep(attempt, knob, [RECALL]), RECALL)


def hnswlib_graph(data: Dataset, ef_construction: int) -> tuple[Edges, float]:
    """Return the bottom layer of hnswlib's graph, and the seconds that the index took."""
    import hnswlib

    started = time.perf_counter()
    index = hnswlib.Index(data.metric, data.dimensions)
    index.init_index(data.rows, M=DEGREE // 2, ef_construction=ef_construction)
    index.add_items(data.base, num_threads=CORES)
    seconds = time.perf_counter() - started

    # A record holds a count, the edges, the vector and the row, and edges name records.
    state = index.__getstate__()[0]
    records = state["data_level0"].view(np.uint32).reshape(data.rows, -1)
    rows = records[:, state["label_offset"] // records.itemsize]
    used = np.arange(DEGREE) < records[:, :1]
    edges = np.empty((data.rows, DEGREE), np.uint32)
    edges[rows] = np.where(used, rows[records[:, 1 : 1 + DEGREE] * used], NO_EDGE)
    return edges, seconds


HEADER = ("graph", "seconds", "÷ PiPNN's", "edges a row", "measured a query")


def figures(data: Dataset) -> Iterator[list[str]]:
    """Yield PiPNN's row, and those of the two efforts of hnswlib that it lies between."""

    def row(name: str, edges: Edges, seconds: float, work: float | None) -> list[str]:
        return [
            name,
            report.number(seconds),
            report.times(seconds / pipnn.seconds),
            report.number(np.count_nonzero(edges != NO_EDGE) / data.rows),
            report.number(work),
        ]

    pipnn = Pipnn(data)
    goal = pipnn.work(pipnn.edges)
    yield row("PiPNN", pipnn.edges, pipnn.seconds, goal)

    rows = []
    for effort in EF_CONSTRUCTION_LADDER:
        name = f"hnswlib, ef_construction = {effort}"
        say(f"{data.name}: {name}")
        edges, seconds = hnswlib_graph(data, effort)
        work = pipnn.work(edges)
        rows.append(row(name, edges, seconds, work))
        if (work or math.inf) <= (goal or math.inf):
            break
    yield from rows[-2:]
