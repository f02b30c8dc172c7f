"""Qdrant's embedded engine in this process: a peer that tests filters inside its search."""

import math
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import qdrant_edge as edge

from annkbench import cache
from annkbench.console import say
from annkbench.curves import at_recall, least, sweep
from annkbench.datasets import Dataset
from annkbench.engines import Knob, Settings, ladder
from annkbench.server import CORES
from annkbench.timing import Point
from annkbench.vectors import Ids

BATCH = 5000
MOST_EF = 4096

# The defaults of Qdrant's server. Fewer kilobytes of matches than the threshold are all measured.
NEIGHBOURS, EF_CONSTRUCTION, FULL_SCAN_KILOBYTES = 16, 100, 10_000


def between(name: str, low: int, high: int) -> Any:
    condition = edge.FieldCondition(name, range=edge.RangeFloat(gte=low, lt=high))
    return edge.Filter(must=[condition])


def tenant(name: str, number: int) -> Any:
    return edge.Filter(must=[edge.FieldCondition(name, match=edge.MatchValue(str(number)))])


def configuration(data: Dataset) -> Any:
    distance = {"l2": edge.Distance.Euclid, "cosine": edge.Distance.Cosine, "ip": edge.Distance.Dot}
    return edge.EdgeConfig(
        vectors=edge.EdgeVectorParams(data.dimensions, distance[data.metric], on_disk=False),
        on_disk_payload=False,
        hnsw_config=edge.HnswIndexConfig(NEIGHBOURS, EF_CONSTRUCTION, FULL_SCAN_KILOBYTES, CORES),
        optimizers=edge.EdgeOptimizersConfig(
            default_segment_number=1, max_segment_size=2**40, indexing_threshold=1
        ),
        max_search_threads=1,
        wal_enabled=False,
    )


@contextmanager
def shard_of(data: Dataset, ranks: Mapping[str, Ids], tenants: Mapping[str, Ids]) -> Iterator[Any]:
    """Index the rows, with a payload index for ranges of each rank and one for each tenant."""
    with tempfile.TemporaryDirectory(dir=cache.directory()) as home:
        shard = edge.EdgeShard.create(home, configuration(data))
        schemas: dict[str, Any] = {
            **{name: edge.IntegerIndexParams(lookup=False, range=True) for name in ranks},
            **{name: edge.KeywordIndexParams(is_tenant=True) for name in tenants},
        }
        for name, schema in schemas.items():
            shard.update(edge.UpdateOperation.create_field_index(name, schema))
        for first in range(0, data.rows, BATCH):
            points = [
                edge.Point(
                    row,
                    vector,
                    {name: int(values[row]) for name, values in ranks.items()}
                    | {name: str(values[row]) for name, values in tenants.items()},
                )
                for row, vector in enumerate(data.base[first : first + BATCH].tolist(), first)
            ]
            shard.update(edge.UpdateOperation.upsert_points(points))
        started = time.perf_counter()
        shard.optimize()
        say(f"{data.name}: built Qdrant's index in {time.perf_counter() - started:.1f} s")
        try:
            yield shard
        finally:
            shard.close()


def attempt(
    shard: Any, condition: Any, data: Dataset, k: int, acorn: bool, settings: Settings
) -> Point:
    params = edge.SearchParams(int(settings["ef"]), acorn=edge.AcornSearchParams(acorn))
    requests = [
        edge.QueryRequest(k, query=edge.Query.Nearest(query), filter=condition, params=params)
        for query in data.queries.tolist()
    ]
    found = [[point.id for point in shard.query(request)] for request in requests]
    recall = np.mean([data.recall(query, ids, k) for query, ids in enumerate(found)])
    started = time.perf_counter()
    for request in requests:
        shard.query(request)
    return Point(settings, float(recall), (time.perf_counter() - started) / len(found), math.nan)


def seconds(shard: Any, condition: Any, data: Dataset, k: int, target: float) -> float | None:
    """Return a query's time at the target recall, with ACORN or without, whichever is less."""
    knob = Knob("ef", ladder(k, MOST_EF))
    curves = [
        sweep(partial(attempt, shard, condition, data, k, acorn), knob, [target])
        for acorn in ([False, True] if condition else [False])
    ]
    return least(at_recall(curve, target) for curve in curves)
