"""Rows with queries, and seeded changes to them that make a search hard."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator, default_rng

from annkbench import datasets
from annkbench.vectors import Metric, Vectors, nearest, normalised

# How far a twin lies from its original, as a share of the distance between neighbouring rows.
LAST_DIGITS, SMALL, MODERATE = 1e-4, 0.05, 0.3
# Lengths in spreads: the distance of the rows from their mean.
CLUSTER_DISTANCE = 20
DRIFT_DISTANCE = 20
OLD_MODEL_DISTANCE = 20


@dataclass(frozen=True)
class Sample:
    """A table's rows in the order of their insertion, and queries that are not among them.

    If grown, the index is made on the empty table. The earlier rows are then inserted first, and
    deleted last.
    """

    metric: Metric
    rows: Vectors
    queries: Vectors
    grown: bool = False
    earlier: Vectors = field(default_factory=lambda: np.empty(0, np.float32))

    def asking(self, queries: Vectors) -> "Sample":
        return replace(self, queries=queries.astype(np.float32))


def real(name: str, rows: int) -> Sample:
    data = datasets.cached(name)
    base, queries = data.base[:rows], data.queries
    if data.metric == "cosine":
        base, queries = normalised(base), normalised(queries)
    return Sample(data.metric, base, queries)


def rounded(length: float) -> float:
    """Drop the digits in which machines differ, so that a kept table is recognised."""
    return float(f"{length:.2g}")


def spread(rows: Vectors) -> float:
    return rounded(float(np.sqrt(rows[:2000].var(axis=0).sum())))


def spacing(sample: Sample) -> float:
    """Return the median Euclidean distance from a query to its nearest row."""
    queries = sample.queries[:50]
    neighbours = sample.rows[nearest(sample.rows, queries, "l2", 1)[:, 0]]
    return rounded(float(np.median(np.linalg.norm(neighbours - queries, axis=1))))


def directions(random: Generator, count: int, rows: Vectors) -> Vectors:
    return normalised(random.standard_normal((count, rows.shape[1]), np.float32))


def edits(random: Generator, count: int, sample: Sample, distance: float) -> Vectors:
    """Return offsets: rounding errors point anywhere, and edits along the data."""
    length = np.float32(distance * spacing(sample))
    if distance <= LAST_DIGITS:
        return length * directions(random, count, sample.rows)
    start, end = random.integers(len(sample.rows), size=(2, count))
    return length * normalised(sample.rows[end] - sample.rows[start])


def twins(sample: Sample, versions: int | None, distance: float, edited: bool = False) -> Sample:
    """Replace the rows with so many versions each of the first ones, in random order.

    If versions is None, the numbers follow Zipf's law, from one to a tenth of the table. If
    edited, the queries are further versions of the table's rows.
    """
    random, count = default_rng(1), len(sample.rows)
    sizes = versions or np.maximum(1, count // 10 // np.arange(1, count + 1))
    originals = sample.rows[random.permutation(np.repeat(np.arange(count), sizes)[:count])]
    result = replace(sample, rows=originals + edits(random, count, sample, distance))
    if not edited:
        return result
    asked = originals[random.integers(count, size=len(sample.queries))]
    return result.asking(asked + edits(random, len(asked), sample, distance))


def other_model(sample: Sample, name: str) -> Sample:
    """Ask another set's queries, cut to the rows' dimensions and scaled to their length."""
    queries = datasets.cached(name).queries[:, : sample.rows.shape[1]]
    return sample.asking(normalised(queries) * np.linalg.norm(sample.queries, axis=1).mean())


def gap(sample: Sample, spreads: float) -> Sample:
    """Move all queries in one direction, as those of another modality are."""
    shift = directions(default_rng(2), 1, sample.rows) * spreads * spread(sample.rows)
    return sample.asking(sample.queries + shift)


def permuted(sample: Sample, share: float) -> Sample:
    """Shuffle this share of the queries' dimensions."""
    order = np.arange(sample.rows.shape[1])
    chosen = default_rng(3).permutation(order)[: round(share * len(order))]
    order[chosen] = np.roll(chosen, 1)
    return sample.asking(sample.queries[:, order])


def lacking(sample: Sample) -> Sample:
    """Drop the third of the rows that is nearest one query, and ask for the nearest of those."""
    count = len(sample.rows)
    order = nearest(sample.rows, sample.queries[:1], "l2", count)[0]
    asked = default_rng(4).permutation(order[: count // 6])[: len(sample.queries)]
    return Sample(sample.metric, sample.rows[np.sort(order[count // 3 :])], sample.rows[asked])


def clustered(sample: Sample, clusters: int) -> Sample:
    """Move each row and query to one of some distant places, at random."""
    random = default_rng(5)
    centres = directions(random, clusters, sample.rows) * (CLUSTER_DISTANCE * spread(sample.rows))
    rows, queries = (
        vectors + centres[random.integers(clusters, size=len(vectors))]
        for vectors in (sample.rows, sample.queries)
    )
    return Sample(sample.metric, rows, queries)


def grown(sample: Sample) -> Sample:
    return replace(sample, grown=True)


def replaced(sample: Sample) -> Sample:
    """Begin with a tenth as many rows of a model with other axes and another mean."""
    old = sample.rows[: len(sample.rows) // 10, ::-1]
    shift = directions(default_rng(6), 1, old) * (OLD_MODEL_DISTANCE * spread(old))
    return replace(sample, grown=True, earlier=old + shift)


def drifting(sample: Sample) -> Sample:
    """Move the rows steadily as they arrive, and delete the first third at the end."""
    random, count = default_rng(7), len(sample.rows)
    course = directions(random, 1, sample.rows) * (DRIFT_DISTANCE * spread(sample.rows))
    stream = sample.rows + np.linspace(0, 1, count, dtype=np.float32)[:, None] * course
    moments = random.uniform(1 / 3, 1, (len(sample.queries), 1)).astype(np.float32)
    queries = sample.queries + moments * course
    return Sample(sample.metric, stream[count // 3 :], queries, True, stream[: count // 3])
