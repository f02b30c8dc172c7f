"""Recall against exact distances, over as many queries as it takes to tell a miss."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from annkbench.engines import Settings
from annkbench.hard.samples import Sample
from annkbench.timing import Point, Search
from annkbench.vectors import TRUTH_DEPTH

TOLERANCE = 0.015
BATCH = 100
STANDARD_ERRORS = 3
# Distances that differ by less than this share tie: the operators sum in single precision.
TIE = 3e-7

Distances = NDArray[np.float64]


@dataclass(frozen=True)
class Cell:
    """The recall at one target and LIMIT, under a filter that keeps a percentage of the rows."""

    target: float
    k: int
    percent: int
    recall: float
    error: float
    queries: int

    @property
    def missed(self) -> bool:
        return self.recall < self.target - TOLERANCE


def condition(percent: int) -> str:
    return "true" if percent == 100 else f"id % 100 < {percent}"


class Truth:
    """Every row's distance from each query, computed in double precision when first needed.

    A shortlist in single precision will not do, since it cannot rank thousands of twins.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, self.rows = sample, sample.rows.astype(np.float64)
        self.squares = np.einsum("ij,ij->i", self.rows, self.rows)
        self.remainders = np.arange(len(self.rows)) % 100
        self.batches: dict[int, Distances] = {}
        self.nearest: dict[tuple[int, int], Distances] = {}

    def compute(self, batch: int) -> Distances:
        queries = self.sample.queries[batch * BATCH :][:BATCH].astype(np.float64)
        products, squares = queries @ self.rows.T, (queries**2).sum(axis=1, keepdims=True)
        if self.sample.metric == "l2":
            return np.asarray(np.sqrt(np.maximum(squares + self.squares - 2 * products, 0)))
        if self.sample.metric == "cosine":
            products /= np.sqrt(squares * self.squares)
        return np.asarray(-products)

    def recall(self, query: int, found: list[int], k: int, percent: int) -> float:
        batch, place = divmod(query, BATCH)
        if batch not in self.batches:
            self.batches[batch] = self.compute(batch)
        distances = self.batches[batch][place]
        if (query, percent) not in self.nearest:
            kept = distances if percent == 100 else distances[self.remainders < percent]
            depth = min(TRUTH_DEPTH, len(kept))
            self.nearest[query, percent] = np.sort(np.partition(kept, depth - 1)[:depth])
        nearest = self.nearest[query, percent][:k]
        edge = nearest[-1] + TIE * abs(nearest[-1])
        return int((distances[list(set(found))] <= edge).sum()) / len(nearest)


def answers(search: Search, truth: Truth, percent: int = 100) -> Iterator[tuple[float, float]]:
    """Yield each query's recall and time."""
    for query, parameter in enumerate(search.parameters):
        seconds, result = search.timed([parameter])
        found = [int.from_bytes(result.get_value(i, 0) or b"") for i in range(result.ntuples)]
        yield truth.recall(query, found, search.k, percent), seconds


def grade(search: Search, truth: Truth, target: float, percent: int, fewest: int = BATCH) -> Cell:
    """Ask batches of queries until the recall is clearly a miss or clearly not, or none is left."""
    search.apply({"annk.recall": str(target)})
    line = target - TOLERANCE
    # A run of perfect answers has no variance. At the line, independent misses would have this.
    least_variance = line * (1 - line) / search.k
    recalls = []
    for recall, _ in answers(search, truth, percent):
        recalls.append(recall)
        if len(recalls) % BATCH == 0 and len(recalls) >= fewest:
            error = math.sqrt(max(float(np.var(recalls)), least_variance) / len(recalls))
            if abs(np.mean(recalls) - line) > STANDARD_ERRORS * error:
                break
    error = math.sqrt(np.var(recalls) / len(recalls))
    return Cell(target, search.k, percent, float(np.mean(recalls)), error, len(recalls))


def attempt(search: Search, truth: Truth, patience: float, settings: Settings) -> Point | None:
    """Ask every query once, or give up once the mean time is clearly above patience."""
    search.apply(settings)
    recalls, times, spent = [], [], 0.0
    for recall, seconds in answers(search, truth):
        recalls.append(recall)
        times.append(seconds)
        spent += seconds
        if spent > 0.05 + 1.5 * patience * len(times):
            return None
    p99 = float(np.quantile(times, 0.99))
    return Point(dict(settings), float(np.mean(recalls)), spent / len(times), p99)
