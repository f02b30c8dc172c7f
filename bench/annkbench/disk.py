"""An index larger than memory: searches from disk, a backend's memory, and WAL for each row."""

import mmap
import os
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from annkbench import engines, items, report, wire
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.engines import Settings
from annkbench.live import write
from annkbench.report import number
from annkbench.server import Server, scalar
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import FORCE_INDEX, Search, searching

PARTS = ("reads", "backend", "wal")
K = 10
TARGET = 0.95
VECTORS_PER_BUFFER = 20
BLOCK_BYTES = 8192
TIMED_READS = 2000
SEARCHES = 10_000
MOST_WAL_ROWS = 10_000

Figures = Iterator[tuple[str, float | None]]


def read_seconds(table: Table, engine: str) -> float:
    """Return the mean time of a direct read of one block, at random in the index's first file."""
    name = table.server.value("SELECT pg_relation_filepath(%s)", table.index(engine))
    path = table.server.datadir / name
    blocks = np.random.default_rng().integers(path.stat().st_size // BLOCK_BYTES, size=TIMED_READS)
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECT)
    try:
        # Direct I/O needs memory that is aligned to a page.
        with mmap.mmap(-1, BLOCK_BYTES) as buffer:
            started = time.perf_counter()
            for block in blocks.tolist():
                os.preadv(descriptor, [buffer], block * BLOCK_BYTES)
            return (time.perf_counter() - started) / TIMED_READS
    finally:
        os.close(descriptor)


def settings_for_target(table: Table, engine: str) -> Settings:
    """annk keeps its defaults. A peer gets the least effort that reaches the target."""
    if engine == "annk":
        return {}
    knob = engines.knobs(engine, K)[0]
    with searching(table, engine, K) as search:
        for value in knob.values:
            if search.measure({knob.setting: str(value)}).recall >= TARGET:
                break
    return {knob.setting: str(value)}


def io_methods(server: Server) -> list[Settings]:
    """Return the default, and io_uring if the server has it."""
    query = (
        "SELECT count(*) FROM pg_settings WHERE name = 'io_method' AND 'io_uring' = ANY (enumvals)"
    )
    return [{}, {"io_method": "io_uring"}] if server.value(query) else [{}]


def cold_searches(table: Table, engine: str, settings: Settings) -> tuple[float, float, float]:
    """Return the recall, blocks read and seconds of a query. No query is asked twice.

    A third of the queries fill the cache, a third are counted, and a third are timed.
    """
    table.reveal(engine)
    with table.server.connect(FORCE_INDEX) as connection:
        search = Search(connection, table, table.search(K), K, table.data)
        search.require(engine)
        third = len(search.parameters) // 3
        search.blocks(settings, range(third))
        blocks = search.blocks(settings, range(third, 2 * third))[1]
        recalls, times = [], []
        for query in range(2 * third, len(search.parameters)):
            seconds, result = search.timed([search.parameters[query]])
            found = [int.from_bytes(result.get_value(i, 0) or b"") for i in range(result.ntuples)]
            recalls.append(table.data.recall(query, found, K))
            times.append(seconds)
    return float(np.mean(recalls)), blocks, float(np.mean(times))


def reads(table: Table, engine: str) -> Figures:
    settings = settings_for_target(table, engine)
    kilobytes = max(1024, table.data.base.nbytes // VECTORS_PER_BUFFER // 1024)
    cold = {"shared_buffers": f"{kilobytes}kB", "debug_io_direct": "data"}
    yield "from disk: shared_buffers, MB", kilobytes / 1024
    for method in io_methods(table.server):
        with table.server.restarted({**cold, **method}):
            before = read_seconds(table, engine)
            recall, blocks, seconds = cold_searches(table, engine, settings)
            one_read = (before + read_seconds(table, engine)) / 2
        if not method:
            yield "from disk: recall", recall
            yield "from disk: blocks read a query", blocks
        story = f"from disk, {method.get('io_method', 'default I/O')}"
        yield f"{story}: µs for one read", one_read * 1e6
        yield f"{story}: ms a query", seconds * 1e3
        yield f"{story}: as reads in a row", seconds / one_read


def private_mb(pid: int) -> float:
    """Return a process's anonymous memory, which leaves out shared_buffers."""
    return int(re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def backend(table: Table, engine: str) -> Figures:
    """The queries are rows of the table, since few queries would reach only a part of the index."""
    rows = np.sort(np.random.default_rng(0).integers(table.data.rows, size=SEARCHES))
    table.reveal(engine)
    with table.server.connect(FORCE_INDEX) as connection:
        idle = private_mb(connection.info.backend_pid)
        search = Search(connection, table, table.search(K), K, table.data)
        search.require(engine)
        for parameter in wire.parameters(table.data.base[rows], table.column):
            search.timed([parameter])
        used = private_mb(connection.info.backend_pid)
    yield f"private MB after {SEARCHES:,} searches, above an idle backend's", used - idle


def wal_per_row(table: Table, engine: str | None) -> list[float]:
    """Insert two batches after a checkpoint. The first takes most of the images of old pages."""
    ids = table.integers["id"]
    batch = min(MOST_WAL_ROWS, len(ids) // 10)
    table.fill(ids[2 * batch :])
    if engine is not None:
        table.build(engine)
    sizes = []
    with table.server.connect() as connection:
        connection.execute("CHECKPOINT")
        for rows in (ids[:batch], ids[batch : 2 * batch]):
            start = scalar(connection, "SELECT pg_current_wal_insert_lsn()::text")
            write(table, rows)
            size = scalar(connection, "SELECT pg_current_wal_insert_lsn() - %s::pg_lsn", start)
            sizes.append(float(size) / batch)
    table.drop()
    return sizes


@dataclass(frozen=True)
class Outcome:
    name: str
    figures: dict[str, dict[str, float | None]]

    def add(self, engine: str, figures: Figures) -> None:
        for what, value in figures:
            say(f"{self.name}: {engine}: {what}: {number(value)}")
            self.figures.setdefault(what, {})[engine] = value


def wal(table: Table, engine: str, unindexed: Sequence[float]) -> Figures:
    stories = ("just after a checkpoint", "later")
    for story, size, bare in zip(stories, wal_per_row(table, engine), unindexed, strict=True):
        yield f"WAL bytes a row for the index, {story}", size - bare


def measure(session: Session, parts: Sequence[str], data: Dataset) -> Outcome:
    outcome = Outcome(data.name, {})
    if searches := [part for part in (reads, backend) if part.__name__ in parts]:
        table = items.load(session, data)
        for engine in session.engines_for(data):
            table.build_or_reuse(engine)
            for part in searches:
                outcome.add(engine, part(table, engine))
        table.release()
    if "wal" in parts:
        table = Table(session.server, data, "logged", session.column)
        unindexed = wal_per_row(table, None)
        for engine in session.engines_for(data):
            outcome.add(engine, wal(table, engine, unindexed))
    return outcome


def run(session: Session, parts: Sequence[str]) -> None:
    rows = [
        [outcome.name, what, *(number(values.get(engine)) for engine in session.engines)]
        for outcome in session.each_set("disk", partial(measure, session, parts))
        for what, values in outcome.figures.items()
    ]
    report.table("Larger than memory", ["set", "what", *session.engines], rows)
