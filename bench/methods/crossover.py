"""From how many centres a walk on their graph beats a matrix product with them all.

The work is that of a build: training on 48 rows a centre, then finding each row's six nearest.
"""

import time
from collections.abc import Iterator

import numpy as np

from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.vectors import Vectors
from methods import cluster, native

SAMPLE_A_CENTRE = 48
FEWEST_CENTRES = 256
NEAREST = 6
ASSIGNED_ROWS = 20_000

HEADER = ("centres", "training, graph ÷ product", "objective", "assigning, graph ÷ product", "same")


def assign(points: Vectors, values: Vectors, search: int) -> tuple[float, list[set[int]]]:
    """Return the processor's seconds, and the nearest centres of each point."""
    assigner = cluster.Assigner(values, 1, search=search)
    started = time.process_time()
    ids = assigner.nearest(points, NEAREST)
    return time.process_time() - started, [set(row) for row in ids.tolist()]


def figures(data: Dataset) -> Iterator[list[str]]:
    points = native.points_of(data)
    judged, k = points[-ASSIGNED_ROWS:], FEWEST_CENTRES
    while k * SAMPLE_A_CENTRE <= data.rows:
        say(f"{data.name}: {k:,} centres")
        seconds, objectives = [], []
        for search in (cluster.SEARCH_PRODUCT, cluster.SEARCH_GRAPH):
            started = time.process_time()
            centres = cluster.train(points[: k * SAMPLE_A_CENTRE], k, search=search).centres
            seconds.append(time.process_time() - started)
            objectives.append(cluster.assign(judged[:5000], centres)[1])
        product_seconds, truth = assign(judged, centres, cluster.SEARCH_PRODUCT)
        graph_seconds, found = assign(judged, centres, cluster.SEARCH_GRAPH)
        same = np.mean([len(a & b) / NEAREST for a, b in zip(truth, found, strict=True)])
        yield [
            f"{k:,}",
            f"{seconds[1] / seconds[0]:.2f}",
            f"{objectives[1] / objectives[0]:.3f}",
            f"{graph_seconds / product_seconds:.2f}",
            f"{same:.3f}",
        ]
        k *= 2
