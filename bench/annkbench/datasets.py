"""The data sets: made once, cached with their exact answers, and loaded by name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from annkbench import cache, files
from annkbench.console import BenchError, say
from annkbench.sources import fashion, passages, pooled, sift, text, tokens
from annkbench.vectors import (
    BIT_METRICS,
    QUERIES,
    Ids,
    Metric,
    Vectors,
    binarised,
    distances,
    nearest,
)

CATALOGUE: dict[str, tuple[Metric, Callable[[], tuple[Vectors, Vectors]]]] = {
    "fashion": ("l2", fashion.make),
    "gpt2": ("ip", tokens.make_gpt2),
    "sift": ("l2", sift.make),
    "text": ("cosine", text.make),
    "xlmr": ("cosine", tokens.make_xlmr),
}
# These take long to make, so they are used only when named.
LARGE_SETS: dict[str, tuple[Metric, Callable[[], tuple[Vectors, Vectors]]]] = {
    "pooled": ("cosine", pooled.make),
    "sift10m": ("l2", sift.make_large),
}
NAMED_SETS = CATALOGUE | LARGE_SETS
# Sets that only the hard workloads use.
HARD_SETS: dict[str, tuple[Metric, Callable[[], tuple[Vectors, Vectors]]]] = {
    "passages": ("cosine", passages.make),
}


@dataclass(frozen=True)
class Dataset:
    """Rows, whose positions are their ids, and queries with the ids of their nearest rows."""

    name: str
    metric: Metric
    base: Vectors
    queries: Vectors
    truth: Ids

    @property
    def rows(self) -> int:
        return len(self.base)

    @property
    def dimensions(self) -> int:
        return int(self.base.shape[1])

    def first(self, rows: int | None, queries: int) -> "Dataset":
        """Return the set cut to at most so many rows and queries."""
        base, asked = self.base[:rows], self.queries[:queries]
        whole = len(base) == self.rows
        truth = self.truth[:queries] if whole else nearest(base, asked, self.metric)
        return Dataset(self.name, self.metric, base, asked, truth)

    def recall(self, query: int, found: list[int], k: int) -> float:
        """Return the share of the k nearest rows found. A tie with the last of them counts."""
        truth = self.truth[query, :k].tolist()
        answer = set(found[:k])
        hits = len(answer.intersection(truth))
        if hits < len(answer):
            rows = self.base[[truth[-1], *answer.difference(truth)]]
            last, *others = distances(rows, self.queries[query], self.metric).tolist()
            hits += sum(abs(other - last) <= 1e-12 * abs(last) for other in others)
        return hits / len(truth)


def cached(name: str) -> Dataset:
    metric, make = (NAMED_SETS | HARD_SETS)[name]
    home = cache.directory("data", name)
    if not (home / "truth.npy").exists():
        say(f"making the data set {name} in {home}")
        base, queries = make()
        np.save(home / "base.npy", np.ascontiguousarray(base))
        np.save(home / "queries.npy", np.ascontiguousarray(queries))
        # The answers appear last and at once, so an interrupted set is made again.
        np.save(home / "partial.npy", nearest(base, queries, metric))
        (home / "partial.npy").rename(home / "truth.npy")
    base, queries, truth = (
        np.asarray(np.load(home / f"{part}.npy", mmap_mode="r"))
        for part in ("base", "queries", "truth")
    )
    return Dataset(name, metric, base, queries, truth)


def under(metric: Metric, name: str, base: Vectors, queries: Vectors) -> Dataset:
    if metric in BIT_METRICS:
        base, queries = binarised(base, queries)
    return Dataset(name, metric, base, queries, nearest(base, queries, metric))


def load(name: str, rows: int | None, queries: int, metric: Metric | None = None) -> Dataset:
    """Return the named set, or the one in the named file. "sift:l1" is sift under that metric."""
    source, _, other = name.partition(":")
    for each in get_args(Metric):
        if source in NAMED_SETS and other == each:
            data = cached(source)
            return under(each, name, data.base[:rows], data.queries[:queries])
    if name in NAMED_SETS:
        if metric not in (None, NAMED_SETS[name][0]):
            raise BenchError(f"{name} has the metric {NAMED_SETS[name][0]}; --metric is for files")
        return cached(name).first(rows, queries)
    path = Path(name)
    if not path.is_file():
        raise BenchError(f'"{name}" is neither a file nor one of {", ".join(NAMED_SETS)}')
    base, asked, metric = files.read(path, metric)
    base, asked = base[:rows], asked[: min(queries, QUERIES)]
    return under(metric, path.stem, base, asked)
