"""annk's algorithms as a shared library, and the arguments that they all take."""

import ctypes
import functools
import hashlib
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from annkbench import cache
from annkbench.console import BenchError, say
from annkbench.datasets import Dataset
from annkbench.server import CORES
from annkbench.vectors import Vectors, normalised

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parents[1] / "src"
LAYERS = ("base", "kernels", "quantize", "cluster", "graph", "route")
FLAGS = "-O3 -fno-math-errno -fno-strict-aliasing -pthread -fPIC -shared -Wl,-Bsymbolic".split()
SIMD_AUTO = 0
WIDTH_STEP = 64
CACHE_LINE = 64


class Team(ctypes.Structure):
    """AnnkTeam, never told to stop."""

    _fields_ = (("threads", ctypes.c_int), ("should_stop", ctypes.c_void_p))

    def __init__(self, threads: int = CORES) -> None:
        super().__init__(threads)


class Arena(ctypes.Structure):
    """AnnkArena, with the memory behind it."""

    _fields_ = (("next", ctypes.c_void_p), ("left", ctypes.c_size_t))

    def __init__(self, size: int) -> None:
        self.memory = np.empty(size + 1, np.uint8)
        super().__init__(address(self.memory), size)


def compile_library(sources: list[Path], target: Path) -> None:
    say("compiling the algorithms")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        partial = Path(scratch) / target.name
        arguments = [*FLAGS, f"-I{SOURCE}", *map(str, sources), "-lm", "-o", str(partial)]
        if subprocess.run([*compiler, *arguments], check=False).returncode != 0:
            raise BenchError("the algorithms did not compile")
        partial.rename(target)


@functools.cache
def library() -> ctypes.CDLL:
    """Return the algorithms and any C in this directory, built if they changed."""
    folders = [HERE, *(SOURCE / layer for layer in LAYERS)]
    files = sorted(path for folder in folders for path in folder.glob("*.[ch]"))
    digest = hashlib.sha256(repr((FLAGS, os.environ.get("CC"))).encode())
    for path in files:
        digest.update(path.read_bytes())
    target = cache.directory("native") / f"annk-{digest.hexdigest()[:16]}.so"
    if not target.exists():
        compile_library([path for path in files if path.suffix == ".c"], target)
    loaded = ctypes.CDLL(str(target))
    loaded.annk_kernels_choose(SIMD_AUTO)
    return loaded


def function(name: str, result: type[Any] | None) -> Callable[..., Any]:
    """Return a C function. A Python int passes as a C int, so wrap any wider argument."""
    found = library()[name]
    found.restype = result
    return found


def arena(name: str, *arguments: object) -> Arena:
    """Return an arena of the size that the named *_memory function asks for."""
    return Arena(function(name, ctypes.c_size_t)(*arguments))


def run(name: str, *arguments: object) -> None:
    """Call a function that returns an AnnkStatus."""
    if status := function(name, ctypes.c_int)(*arguments):
        raise BenchError(f"{name} failed with status {status}")


def address(array: NDArray[Any]) -> ctypes.c_void_p:
    """Return where an array starts. The caller must keep the array alive."""
    if not array.flags.c_contiguous:
        raise ValueError("C needs a contiguous array")
    return ctypes.c_void_p(array.ctypes.data)


def row_addresses(points: Vectors) -> NDArray[np.uintp]:
    """Return the array of pointers by which the algorithms take points."""
    offsets = np.arange(len(points), dtype=np.uintp) * np.uintp(points.strides[0])
    return offsets + np.uintp(points.ctypes.data)


def zero_points(count: int, width: int) -> Vectors:
    """Return zeros that start on a cache line, as points do in an arena."""
    memory = np.zeros(count * width * 4 + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + count * width * 4].view(np.float32).reshape(count, width)


def points_of(data: Dataset, rows: Vectors | None = None) -> Vectors:
    """Return the set's rows, or these, normalised under cosine and padded for the kernels."""
    vectors = data.base if rows is None else rows
    if data.metric == "cosine":
        vectors = normalised(vectors)
    points = zero_points(len(vectors), data.dimensions + -data.dimensions % WIDTH_STEP)
    points[:, : data.dimensions] = vectors
    return points
