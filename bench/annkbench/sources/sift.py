"""OpenCV's SIFT descriptors of the pictures in Debian's wallpaper packages."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from annkbench.console import BenchError, say
from annkbench.sources import debian
from annkbench.vectors import QUERIES, Vectors, distinct, hold_out

PACKAGES = (
    "mate-backgrounds",
    "plasma-workspace-wallpapers",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "ukui-wallpapers",
)
ROWS = 610_000
LONGEST_SIDE = 3200
MOST_A_PICTURE = 40_000
LARGE_ROWS = 10_000_000
TILE_SIDE = 2048
# With the usual blur of 1.6, the wallpapers have only 7.7 million descriptors.
FINE_BLUR = 1.2


def pictures(package: str) -> list[Path]:
    """Return the largest copy of each picture; the others would give near-duplicates."""
    largest: dict[str, Path] = {}
    files = [
        path
        for path in debian.unpacked(package).rglob("*")
        if path.suffix in (".jpg", ".png") and not path.is_symlink()
    ]
    for path in sorted(files, key=lambda file: (file.stat().st_size, file)):
        folder, in_theme, _ = str(path).partition("/contents/")
        largest[folder if in_theme else path.stem.rstrip("_x0123456789") or path.stem] = path
    return sorted(largest.values())


def read_grey(picture: Path) -> NDArray[np.uint8]:
    import cv2

    grey = cv2.imread(str(picture), cv2.IMREAD_GRAYSCALE)
    if grey is None:
        raise BenchError(f"cannot read the picture {picture}")
    return np.asarray(grey, np.uint8)


def describe(picture: Path) -> Vectors:
    import cv2

    grey = read_grey(picture)
    scale = min(1.0, LONGEST_SIDE / max(grey.shape))
    scaled = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    sift = cv2.SIFT.create(nfeatures=MOST_A_PICTURE, contrastThreshold=0.02)
    _, descriptors = sift.detectAndCompute(scaled, None)
    return np.asarray([] if descriptors is None else descriptors, np.float32).reshape(-1, 128)


def make() -> tuple[Vectors, Vectors]:
    parts = []
    for package in PACKAGES:
        parts += [describe(picture) for picture in pictures(package)]
        say(f"sift: {sum(map(len, parts)):,} descriptors from {len(parts)} pictures")
    rows = distinct(np.concatenate(parts))
    if len(rows) < ROWS + QUERIES:
        raise BenchError(f"the wallpapers gave {len(rows):,} descriptors, not {ROWS + QUERIES:,}")
    return hold_out(rows, ROWS)


def describe_fully(picture: Path) -> Iterator[NDArray[np.uint8]]:
    """Yield the descriptors of each tile of the full-size picture, however faint."""
    import cv2

    grey, sift = read_grey(picture), cv2.SIFT.create(contrastThreshold=0, sigma=FINE_BLUR)
    for top in range(0, grey.shape[0], TILE_SIDE):
        for left in range(0, grey.shape[1], TILE_SIDE):
            tile = grey[top : top + TILE_SIDE, left : left + TILE_SIDE]
            _, descriptors = sift.detectAndCompute(tile, None)
            if descriptors is not None:
                yield np.asarray(descriptors, np.uint8)


def make_large() -> tuple[Vectors, Vectors]:
    # The large JPEG files come first, as those are photographs.
    everything = [picture for package in PACKAGES for picture in pictures(package)]
    wanted = LARGE_ROWS + QUERIES
    seen: dict[bytes, None] = {}
    for picture in sorted(everything, key=lambda file: (file.suffix, -file.stat().st_size)):
        for tile in describe_fully(picture):
            seen.update(dict.fromkeys(map(bytes, tile)))
        say(f"sift10m: {len(seen):,} descriptors")
        if len(seen) >= wanted:
            rows = np.fromiter(seen, "V128", len(seen)).view(np.uint8).reshape(-1, 128)
            return hold_out(rows.astype(np.float32), LARGE_ROWS)
    raise BenchError(f"the wallpapers gave {len(seen):,} descriptors, not {wanted:,}")
