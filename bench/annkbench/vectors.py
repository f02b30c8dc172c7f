"""Arrays of vectors, and exact search over them."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float32]
Ids = NDArray[np.int32]
Metric = Literal["l2", "cosine", "ip", "l1", "hamming", "jaccard"]

# Under these, a vector holds zeros and ones, and its column is of the type bit.
BIT_METRICS = ("hamming", "jaccard")

QUERIES = 1000
TRUTH_DEPTH = 100
BLOCK_ROWS = 100_000
CACHED_ELEMENTS = 1 << 16


def normalised(rows: Vectors) -> Vectors:
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.maximum(norms, np.finfo(np.float32).tiny), np.float32)


def binarised(base: Vectors, queries: Vectors) -> tuple[Vectors, Vectors]:
    """Set a bit for each positive number, as binary_quantize() does, and pad to whole words.

    If no number is negative, a bit is set for each that lies above its column's median.
    """
    threshold = 0 if base.min() < 0 else np.median(base[:10_000], axis=0)
    padding = ((0, 0), (0, -base.shape[1] % 32))
    base, queries = (
        np.pad(rows > threshold, padding).astype(np.float32) for rows in (base, queries)
    )
    return base, queries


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
    if metric in ("l1", "hamming"):
        return np.asarray(np.abs(wide - point).sum(axis=1))
    products = wide @ point
    if metric == "jaccard":
        return np.asarray(1 - products / np.maximum(wide.sum(axis=1) + point.sum() - products, 1))
    if metric == "ip":
        return np.asarray(-products)
    return np.asarray(1 - products / (np.linalg.norm(wide, axis=1) * np.linalg.norm(point)))


def l1_distances(rows: Vectors, queries: Vectors) -> Vectors:
    """Return a row of distances for each query, from parts of the rows that stay in the cache."""
    found = np.empty((len(queries), len(rows)), np.float32)
    step, ones = max(CACHED_ELEMENTS // rows.shape[1], 1), np.ones(rows.shape[1], np.float32)
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        for query, out in zip(queries, found, strict=True):
            gaps = part - query
            out[start : start + step] = np.abs(gaps, out=gaps) @ ones
    return found


def rough_scores(rows: Vectors, queries: Vectors, metric: Metric) -> Vectors:
    """Return a row of scores for each query, which rank rows as the metric does."""
    if metric == "l1":
        return l1_distances(rows, queries)
    products, squares = queries @ rows.T, np.einsum("ij,ij->i", rows, rows)
    if metric == "jaccard":
        unions = squares + queries.sum(axis=1, keepdims=True) - products
        return np.asarray(-products / np.maximum(unions, 1))
    return np.asarray(squares / 2 - products if metric in ("l2", "hamming") else -products)


def nearest(base: Vectors, queries: Vectors, metric: Metric, k: int = TRUTH_DEPTH) -> Ids:
    """Return the positions of each query's k nearest rows, nearest first.

    Single precision picks twice as many, and double precision ranks those.
    """
    shortlist = min(2 * k, len(base))
    best_scores = np.full((len(queries), shortlist), np.inf, np.float32)
    best_ids = np.zeros((len(queries), shortlist), np.int64)
    for start in range(0, len(base), BLOCK_ROWS):
        rows = np.asarray(base[start : start + BLOCK_ROWS])
        rows = normalised(rows) if metric == "cosine" else rows
        for i, block in enumerate(rough_scores(rows, queries, metric)):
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
