"""The k-means of src/cluster, from Python, and a judge of any centres."""

import ctypes
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from annkbench.console import BenchError
from annkbench.vectors import Ids, Vectors
from methods import native

SHEESH, K2 = range(2)
SEARCH_AUTO, SEARCH_EXACT, SEARCH_GRAPH, SEARCH_PRODUCT = range(4)


class Kmeans(ctypes.Structure):
    """AnnkKmeans."""

    _fields_ = (
        ("method", ctypes.c_int),
        ("count", ctypes.c_int),
        ("width", ctypes.c_int),
        ("k", ctypes.c_int),
        ("seed", ctypes.c_uint64),
        ("spherical", ctypes.c_bool),
        ("iterations", ctypes.c_int),
        ("unbalanced", ctypes.c_bool),
        ("search", ctypes.c_int),
        ("unseeded", ctypes.c_bool),
        ("neighbours", ctypes.c_int),
    )


class Clustering(ctypes.Structure):
    """AnnkClustering."""

    _fields_ = (
        ("centres", ctypes.c_void_p),
        ("labels", ctypes.c_void_p),
        ("k", ctypes.c_int),
        ("iterations", ctypes.c_int),
        ("operations", ctypes.c_uint64),
    )


@dataclass(frozen=True)
class Trained:
    centres: Vectors
    iterations: int
    seconds: float
    operations: int


def check_centres(points: Vectors, k: int) -> None:
    if k >= len(points):
        raise BenchError(f"{k:,} centres need more than {len(points):,} rows")


def train(points: Vectors, k: int, **options: int) -> Trained:
    """Run annk's k-means. The options are fields of AnnkKmeans."""
    kmeans = Kmeans(count=len(points), width=points.shape[1], k=k, **options)
    centres = native.zero_points(k, points.shape[1])
    result = Clustering(native.address(centres))
    team, rows = native.Team(), native.row_addresses(points)
    arena = native.arena("annk_kmeans_memory", ctypes.byref(kmeans), team.threads)
    started = time.perf_counter()
    native.run(
        "annk_kmeans_train",
        ctypes.byref(kmeans),
        native.address(rows),
        ctypes.byref(team),
        arena,
        ctypes.byref(result),
    )
    seconds = time.perf_counter() - started
    return Trained(centres[: result.k], result.iterations, seconds, result.operations)


class Centres(ctypes.Structure):
    """AnnkCentres."""

    _fields_ = (
        ("values", ctypes.c_void_p),
        ("k", ctypes.c_int),
        ("width", ctypes.c_int),
        ("spherical", ctypes.c_bool),
        ("search", ctypes.c_int),
    )


class Assigner:
    """annk's search for the nearest centres. Several threads may use it at once."""

    def __init__(
        self, values: Vectors, threads: int, spherical: bool = False, search: int = SEARCH_AUTO
    ) -> None:
        self.values = values
        self.centres = ctypes.byref(
            Centres(native.address(values), *values.shape, spherical, search)
        )
        self.team, self.handle = ctypes.byref(native.Team(threads)), ctypes.c_void_p()
        self.memory = native.arena("annk_assigner_memory", self.centres, threads)
        seed, handle = ctypes.c_uint64(0), ctypes.byref(self.handle)
        native.run("annk_assigner_prepare", self.centres, seed, self.team, self.memory, handle)

    def nearest(self, points: Vectors, count: int) -> Ids:
        """Return each point's nearest centres, best first."""
        rows, ids = native.row_addresses(points), np.empty((len(points), count), np.int32)
        arena = native.arena("annk_assign_memory", self.centres)
        source, target = native.address(rows), native.address(ids)
        native.run(
            "annk_assign", self.handle, source, len(rows), count, self.team, arena, target, None
        )
        return ids


def assign(points: Vectors, centres: Vectors) -> tuple[NDArray[np.intp], float]:
    """Return each point's nearest centre, and the objective: the mean squared distance."""
    bias = np.einsum("ij,ij->i", centres, centres) / 2
    labels, energy = [], 0.0
    for start in range(0, len(points), 1000):
        block = points[start : start + 1000]
        labels.append((bias - block @ centres.T).argmin(axis=1))
        energy += float(np.square(block - centres[labels[-1]]).sum(dtype=np.float64))
    return np.concatenate(labels), energy / len(points)
