"""The working space of src/quantize, in which the algorithms see a set's vectors."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from annkbench.console import BenchError
from annkbench.datasets import Dataset
from annkbench.server import CORES
from annkbench.vectors import Vectors
from methods import native

METRICS = {"l2": 1, "cosine": 2, "ip": 3}
SPACE_SAMPLE = 1024


class Space(ctypes.Structure):
    """AnnkSpace, fitted to a set."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("metric", "dims", "width", "code_bits")),
        ("seed", ctypes.c_uint64),
        ("scale", ctypes.c_double),
        ("origin", ctypes.c_void_p),
        ("local", ctypes.c_void_p * 4),
    )

    def __init__(self, data: Dataset) -> None:
        width = native.function("annk_space_width", ctypes.c_int)(data.dimensions)
        self.memory = np.empty(data.dimensions, np.float32)
        super().__init__(METRICS[data.metric], data.dimensions, width)
        self.origin = native.address(self.memory)
        sample = np.ascontiguousarray(data.base[:: max(1, data.rows // SPACE_SAMPLE)])
        native.function("annk_space_fit", None)(
            ctypes.byref(self), native.address(sample), ctypes.c_size_t(len(sample))
        )

    def project(self, vectors: Vectors) -> Vectors:
        points = native.zero_points(len(vectors), self.width)

        def project_share(share: Vectors, target: Vectors) -> bool:
            placed: bool = native.function("bench_graph_project", ctypes.c_bool)(
                ctypes.byref(self), native.address(share), len(share), native.address(target)
            )
            return placed

        with ThreadPoolExecutor(CORES) as pool:
            shares = np.array_split(vectors, CORES), np.array_split(points, CORES)
            if not all(pool.map(project_share, *shares)):
                raise BenchError("the set has a vector that lies too far from the others")
        return points
