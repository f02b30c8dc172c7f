"""Arrays of vectors, and exact search over them."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float32]
Ids = NDArray[np.int32]
Metric = Literal["l2", "cosine", "ip"]

QUERIES = 1000
TRUTH_DEPTH = 100
BLOCK_ROWS = 100_000


def normalised(rows: Vectors) -> Vectors:
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.maximum(norms, np.finfo(np.float32).tiny), np.float32)


def distinct(rows: Vectors) -> Vectors:
    """Drop repeated rows, which would make the true neighbours ambiguous."""
    first = {row.tobytes(): i for i, row in reversed(list(enumerate(rows)))}
    return rows[sorted(first.values())]


def hold_out(rows: Vectors, most_rows: int | None = None) -> tuple[Vectors, Vectors]:
    """Shuffle the rows, and split them into a table and queries that are not in it."""
    order = np.random.default_rng(0).permutation(len(rows))
    count = min(QUERIES, len(rows) // 10)
    return rows[order[count:][:most_rows]], rows[order[:count]]


def distances(rows: Vectors, query: Vectors, metric: Metric) -> NDArray[np.float64]:
    """Return what the metric's SQL operator gives, in double precision."""
    wide, point = rows.astype(np.float64), query.astype(np.float64)
    if metric == "l2":
        return np.asarray(np.linalg.norm(wide - point, axis=1))
    products = wide @ point
    if metric == "ip":
        return np.asarray(-products)
    return np.asarray(1 - products / (np.linalg.norm(wide, axis=1) * np.linalg.norm(point)))


def nearest(base: Vectors, queries: Vectors, metric: Metric, k: int = TRUTH_DEPTH) -> Ids:
    """Return the positions of each query's k nearest rows, nearest first.

    A single-precision matrix product picks twice as many, and double precision ranks those.
    """
    shortlist = min(2 * k, len(base))
    best_scores = np.full((len(queries), shortlist), np.inf, np.float32)
    best_ids = np.zeros((len(queries), shortlist), np.int64)
    for start in range(0, len(base), BLOCK_ROWS):
        rows = np.asarray(base[start : start + BLOCK_ROWS])
        rows = normalised(rows) if metric == "cosine" else rows
        offset = np.einsum("ij,ij->i", rows, rows) / 2 if metric == "l2" else np.float32(0)
        for i, block in enumerate(offset - queries @ rows.T):
            better = np.flatnonzero(block < best_scores[i].max())
            scores = np.concatenate([best_scores[i], block[better]])
            kept = np.argpartition(scores, shortlist - 1)[:shortlist]
            best_scores[i] = scores[kept]
            best_ids[i] = np.concatenate([best_ids[i], start + better])[kept]
    found = [
        ids[np.lexsort((ids, distances(base[ids], query, metric)))[:k]]
        for query, ids in zip(queries, best_ids, strict=True)
    ]
    return np.array(found, np.int32)
