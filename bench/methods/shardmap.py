"""The shard maps of src/route, from Python."""

import ctypes
import functools
import os
import shlex
import subprocess
import tempfile
from ctypes import byref, c_float, c_int, c_int16, c_void_p
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from annkbench.console import BenchError
from annkbench.vectors import Ids, Vectors
from methods import native
from methods.space import Space

KRT, OPTIMIST, HRT, MEAN = range(1, 5)
NEIGHBOURS = 10
MAX_ROW_SHARDS = 8


class Krt(ctypes.Structure):
    """AnnkKrt."""

    _fields_ = (("trees", c_int), ("centre_count", c_int), ("arrays", c_void_p * 2))


class Hrt(ctypes.Structure):
    """AnnkHrt."""

    _fields_ = (("count", c_int), ("arrays", c_void_p * 3))


class Map(ctypes.Structure):
    """AnnkMap."""

    _fields_ = (
        ("space", Space),
        ("router", c_int),
        ("shards", c_int),
        ("sample_rows", c_int),
        ("overlap", c_float),
        ("members", Krt),
        ("copies", Krt),
        ("arrays", c_void_p * 4),
        ("hrt", Hrt),
    )


class Neighbours(ctypes.Structure):
    """AnnkNeighbours."""

    _fields_ = (("count", c_int), ("starts", c_void_p), ("edges", c_void_p))


class RowShards(ctypes.Structure):
    """AnnkRowShards."""

    _fields_ = (("count", c_int16), ("shards", c_int16 * MAX_ROW_SHARDS))


@functools.cache
def metis() -> ctypes.CDLL:
    """Return src/shard/partition.c as a library, so that only its users need METIS."""
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch) / "partition.so"
        compiler = shlex.split(os.environ.get("CC", "cc"))
        source = native.SOURCE / "shard" / "partition.c"
        arguments = [*native.FLAGS, f"-I{native.SOURCE}", str(source), "-lmetis", f"-o{target}"]
        if subprocess.run([*compiler, *arguments], check=False).returncode != 0:
            raise BenchError("graph partitioning needs METIS (Debian's libmetis-dev)")
        return ctypes.CDLL(str(target))


class Sample:
    """Points with their neighbour graph."""

    def __init__(self, space: Space, points: Vectors) -> None:
        self.space = space
        self.points = points
        self.rows = native.row_addresses(points)
        self.starts = np.empty(len(points) + 1, np.int32)
        self.edges = np.empty(2 * NEIGHBOURS * len(points), np.int32)
        self.graph = Neighbours(
            len(points), native.address(self.starts), native.address(self.edges)
        )
        native.run(
            "annk_neighbours_find",
            byref(self.graph),
            native.address(self.rows),
            space.width,
            byref(native.Team(1)),
            native.arena("annk_neighbours_memory", len(points), space.width),
        )

    def partition(self, shards: int) -> Ids:
        labels = np.empty(len(self.points), np.int32)
        team = native.Team(1)
        if metis().annk_partition(byref(self.graph), shards, byref(team), native.address(labels)):
            raise BenchError("METIS could not partition the sample")
        return labels


class ShardMap:
    """A map that is fitted to labels for a sample."""

    def __init__(self, sample: Sample, labels: Ids, router: int, overlap: float = 1) -> None:
        self.space = sample.space
        self.shards = int(labels.max()) + 1
        self.map = Map(self.space, router, self.shards, len(labels), overlap)
        native.function("annk_map_set_max_counts", None)(byref(self.map))
        self.memory = native.arena("annk_map_memory", byref(self.map))
        native.function("annk_map_lay_out", None)(byref(self.map), self.memory)
        self.map.space.origin = self.space.origin
        native.run(
            "annk_map_fit",
            byref(self.map),
            native.address(sample.rows),
            byref(sample.graph),
            native.address(labels),
            byref(native.Team(1)),
            native.arena("annk_map_fit_memory", byref(self.map)),
        )

    def place(self, points: Vectors) -> NDArray[np.bool_]:
        """Return, by row and shard, whether the shard holds the row."""
        place = native.function("annk_map_place", RowShards)
        held = np.zeros((len(points), self.shards), np.bool_)
        for row, point in enumerate(points):
            placed = place(byref(self.map), native.address(point))
            held[row, placed.shards[: placed.count]] = True
        return held

    def route(self, queries: Vectors, router: int) -> Ids:
        """Rank the shards for each query, by the map's own router or by KRT or MEAN."""
        route = native.function("annk_map_route", None)
        routing = Map.from_buffer_copy(self.map)
        routing.router = router
        scratch = np.empty(self.space.width, np.float32)
        ranks = np.empty((len(queries), self.shards), np.int32)
        for query, shards in zip(queries, ranks, strict=True):
            route(byref(routing), *map(native.address, (query, scratch, shards)))
        return ranks
