"""OPTIMIST beside the mean and normalised-mean routers, for inner product.

Rows are in √n lists from spherical k-means. Every query probes the same number of lists.
Any set is searched by inner product here, whatever its own metric. The last router knows each
list's whole covariance, and weighs all rows alike, which is the best that the paper's could do.
"""

import ctypes
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from annkbench import report
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.vectors import Ids, Vectors, nearest, normalised
from methods import cluster, native
from methods.space import Space

RECALL = 0.95
DEPTHS = (10, 100)
RANKS = (0, 8, 32)
OPTIMISM = 0.8

HEADER = ("router", *(name for k in DEPTHS for name in (f"k = {k}", "÷ better mean")))


def deviations(members: Vectors, mean: Vectors, queries: Vectors, rank: int) -> Vectors:
    """Return what a list's sketch says of the spread of its products with each query."""
    count, width = ctypes.c_size_t(len(members)), members.shape[1]
    sketch = np.empty(native.function("annk_sketch_bytes", ctypes.c_size_t)(width, rank), np.uint8)
    rows = native.row_addresses(members)
    native.run(
        "annk_sketch_fit",
        native.address(rows),
        count,
        native.address(mean),
        width,
        rank,
        ctypes.byref(native.Team(1)),
        native.arena("annk_sketch_memory", count, width, rank),
        native.address(sketch),
    )
    deviation = native.function("annk_sketch_deviation", ctypes.c_float)
    start, asked = (
        native.address(sketch),
        map(ctypes.c_void_p, native.row_addresses(queries).tolist()),
    )
    return np.array([deviation(start, width, rank, query) for query in asked], np.float32)


def favour_long(members: Vectors, mean: Vectors) -> tuple[Vectors, Vectors]:
    """Return the sample and the mean by which an index describes a list."""
    rows = native.row_addresses(members)
    sample = np.empty_like(rows)
    stretch = native.function("annk_favour_long_points", ctypes.c_float)(
        native.address(rows),
        ctypes.c_size_t(len(members)),
        members.shape[1],
        native.address(mean),
        native.address(sample),
    )
    return members[np.searchsorted(rows, sample)], mean * np.float32(stretch)


def rows_probed(scores: Vectors, labels: Ids, truth: Ids) -> float:
    """Return the mean rows in the best lists, when just enough are probed for the recall."""
    order = np.argsort(-scores, axis=1)
    found_at = np.take_along_axis(order.argsort(axis=1), labels[truth], axis=1)
    recalls = np.bincount(found_at.ravel(), minlength=order.shape[1]).cumsum() / truth.size
    rows = np.bincount(labels)[order].mean(axis=0).cumsum()
    return float(np.interp(RECALL, recalls, rows))


def figures(data: Dataset) -> Iterator[list[str]]:
    if data.metric != "ip":
        data = replace(data, metric="ip", truth=nearest(data.base, data.queries, "ip"))
    norms = np.linalg.norm(data.base, axis=1)
    say(f"{data.name}: the norms' deviation is {norms.std() / norms.mean():.0%} of their mean")
    space = Space(data)
    points, queries = space.project(data.base), space.project(data.queries)
    centres = cluster.train(points, round(data.rows**0.5), spherical=True).centres
    labels = np.unique((points @ centres.T).argmax(axis=1), return_inverse=True)[1].astype(np.int32)
    lists = [points[labels == number] for number in range(labels.max() + 1)]
    means = np.array([members.mean(axis=0) for members in lists])

    multiplier = native.function("annk_optimist_multiplier", ctypes.c_float)(
        ctypes.c_double(OPTIMISM)
    )
    scores = {"mean": queries @ means.T, "normalised mean": queries @ normalised(means).T}
    weighted = [favour_long(*each) for each in zip(lists, means, strict=True)]
    centre_scores = queries @ np.array([mean for _, mean in weighted]).T
    for rank in RANKS:
        spreads = [deviations(*each, queries, rank) for each in weighted]
        scores[f"OPTIMIST, rank {rank}"] = centre_scores + multiplier * np.transpose(spreads)
    spreads = [(queries @ members.T).std(axis=1) for members in lists]
    scores["whole covariance, no weights"] = scores["mean"] + multiplier * np.transpose(spreads)

    probed = {
        name: np.array([rows_probed(found, labels, data.truth[:, :k]) for k in DEPTHS])
        for name, found in scores.items()
    }
    baseline = np.minimum(probed["mean"], probed["normalised mean"])
    for name, rows in probed.items():
        pairs = zip(map(report.number, rows), map("{:.2f}".format, rows / baseline), strict=True)
        yield [name, *(cell for pair in pairs for cell in pair)]
