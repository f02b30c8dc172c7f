"""Libraries in this process: what a search costs with no database around it."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from annkbench.curves import Curve, sweep
from annkbench.datasets import Dataset
from annkbench.engines import Knob, Settings, ladder
from annkbench.server import CORES
from annkbench.timing import Point
from annkbench.vectors import Ids, normalised

# pgvector's defaults, so that the graphs are alike.
NEIGHBOURS = 16
EF_CONSTRUCTION = 64
WIDEST_SEARCH = 10_000

# A library builds its index, and returns a function that answers every query at a given width.
Library = Callable[[Dataset], Callable[[int], Ids]]


def hnswlib_index(data: Dataset) -> Callable[[int], Ids]:
    import hnswlib

    index = hnswlib.Index(data.metric, data.dimensions)
    index.init_index(data.rows, M=NEIGHBOURS, ef_construction=EF_CONSTRUCTION)
    index.add_items(data.base, num_threads=CORES)

    def answer(width: int) -> Ids:
        index.set_ef(width)
        return np.asarray(index.knn_query(data.queries, 10, num_threads=1)[0], np.int32)

    return answer


def faiss_index(data: Dataset) -> Callable[[int], Ids]:
    import faiss

    metric = faiss.METRIC_L2 if data.metric == "l2" else faiss.METRIC_INNER_PRODUCT
    index = faiss.IndexHNSWFlat(data.dimensions, NEIGHBOURS, metric)
    index.hnsw.efConstruction = EF_CONSTRUCTION
    faiss.omp_set_num_threads(CORES)
    index.add(normalised(data.base) if data.metric == "cosine" else data.base)
    faiss.omp_set_num_threads(1)

    def answer(width: int) -> Ids:
        index.hnsw.efSearch = width
        return np.asarray(index.search(data.queries, 10)[1], np.int32)

    return answer


def symphony_index(data: Dataset) -> Callable[[int], Ids]:
    """SymphonyQG has its own defaults, which are a larger graph than the others'."""
    import rabitqlib

    index = rabitqlib.SymqgIndex(data.dimensions, metric=data.metric, seed=0)
    index.add(np.ascontiguousarray(data.base), num_threads=CORES)

    def answer(width: int) -> Ids:
        return np.asarray(index.search(data.queries, 10, width, num_threads=1)[0], np.int32)

    return answer


LIBRARIES: dict[str, Library] = {"hnswlib": hnswlib_index, "Faiss HNSW": faiss_index}


def measure(library: Library, data: Dataset, targets: Sequence[float]) -> tuple[float, Curve]:
    """Return the build's seconds and the curve. Queries go as one batch, so p99 is unknown."""
    started = time.perf_counter()
    answer = library(data)
    build, knob = time.perf_counter() - started, Knob("width", ladder(10, WIDEST_SEARCH))

    def attempt(settings: Settings) -> Point:
        width = int(settings[knob.setting])
        found = answer(width).tolist()
        recall = np.mean([data.recall(query, ids, 10) for query, ids in enumerate(found)])
        started = time.perf_counter()
        answer(width)
        return Point(settings, float(recall), (time.perf_counter() - started) / len(found), np.nan)

    return build, sweep(attempt, knob, targets)
