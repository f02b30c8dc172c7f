"""The table that searches are measured on, with columns for filters to test."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from annkbench.datasets import Dataset
from annkbench.session import Session
from annkbench.table import Table
from annkbench.vectors import QUERIES, Ids, distances


def ranks(values: NDArray[np.float64]) -> Ids:
    return np.argsort(np.argsort(values)).astype(np.int32)


def placements(data: Dataset) -> dict[str, tuple[Ids, Dataset]]:
    """Return for each placement a rank for every row, and the queries to ask.

    A filter keeps the lowest ranks. "far" ranks rows from the farthest from the first query to
    the nearest, and asks the queries that lie nearest to that one.
    """
    remoteness = partial(
        distances, query=data.queries[0], metric="cosine" if data.metric == "ip" else data.metric
    )
    far = np.concatenate([remoteness(part) for part in np.array_split(data.base, 100)])
    count = min(len(data.queries), QUERIES // 10)
    close = np.argsort(remoteness(data.queries))[:count]
    return {
        "random": (
            ranks(np.random.default_rng(0).random(data.rows)),
            replace(data, queries=data.queries[:count]),
        ),
        "far": (ranks(-far), replace(data, queries=data.queries[close])),
    }


def load(session: Session, data: Dataset) -> Table:
    """Every command uses the same table, so that a kept cluster's indexes serve them all."""
    attributes = {placement: rank for placement, (rank, _) in placements(data).items()}
    table = Table(session.server, data, "items", session.column, attributes)
    table.load()
    return table
