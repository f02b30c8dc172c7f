"""An index under writes: growth, churn, inserts, VACUUM, and a build in little memory."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import psycopg

from annkbench import report, wire
from annkbench.compare import time_ratio
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.report import number
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import Statement, searching
from annkbench.vectors import Ids, nearest

PARTS = ("growth", "churn", "writes", "memory")
TOPICS = 32
ROWS_A_TRANSACTION = 100
WRITE_SECONDS = 20
WRITERS_BY_TURN = (1, 2, 2, 1)
VACUUM_SECONDS = 120
SMALL_MEMORY_MB = 64

Figures = Iterator[tuple[str, float | None]]


def default_recall(table: Table, engine: str) -> float:
    with searching(table, engine, 10) as search:
        return search.measure({}).recall


def beside_fresh(story: str, table: Table, fresh: Table, engine: str) -> Figures:
    table.server.run(f"ANALYZE {table.name}")
    yield f"{story}: recall at defaults", default_recall(table, engine)
    yield f"{story}: query time ÷ fresh", time_ratio(table, fresh, engine)
    yield f"{story}: size ÷ fresh", table.index_size(engine) / fresh.index_size(engine)


def write(table: Table, ids: Ids, seconds: float = math.inf) -> int:
    """Insert rows in small transactions until they or the seconds run out; return how many."""
    deadline = time.perf_counter() + seconds
    with table.server.connect() as connection:
        for start in range(0, len(ids), ROWS_A_TRANSACTION):
            if time.perf_counter() > deadline:
                return start
            table.insert(connection, ids[start : start + ROWS_A_TRANSACTION])
    return len(ids)


def growth(table: Table, engine: str, fresh: Table) -> Figures:
    data, random = table.data, np.random.default_rng(0)
    centres = data.base[random.choice(data.rows, TOPICS, replace=False)]
    topic = nearest(centres, data.base, "l2" if data.metric == "l2" else "cosine", 1)[:, 0]
    orders = {"at random": random.permutation(data.rows), "by topic": np.argsort(topic)}
    for story, order in orders.items():
        table.create()
        table.build(engine)
        started = time.perf_counter()
        write(table, order.astype(np.int32))
        yield f"grown {story}: rows a second", data.rows / (time.perf_counter() - started)
        yield from beside_fresh(f"grown {story}", table, fresh, engine)


def churn(table: Table, engine: str, fresh: Table) -> Figures:
    """Delete every row and insert it again, twice, a tenth between one VACUUM and the next."""
    ids = table.integers["id"]
    table.fill(ids)
    table.build(engine)
    for tenth in [*range(10)] * 2:
        table.server.run(f"DELETE FROM {table.name} WHERE id % 10 = {tenth}")
        table.server.run(f"VACUUM (INDEX_CLEANUP ON) {table.name}")
        write(table, ids[tenth::10])
    yield from beside_fresh("replaced twice", table, fresh, engine)


def single_inserts(table: Table, ids: Ids) -> list[float]:
    seconds: list[float] = []
    deadline = time.perf_counter() + WRITE_SECONDS
    vectors = wire.parameters(table.data.base[ids], table.column)
    with table.server.connect() as connection:
        insert = Statement(connection, f"INSERT INTO {table.name} VALUES ($1, $2)")
        for key, vector in zip(ids.tolist(), vectors, strict=True):
            seconds.append(insert.timed([key.to_bytes(4), vector])[0])
            if time.perf_counter() > deadline:
                break
    return seconds


def insert_rates(table: Table, ids: Ids) -> tuple[float, float]:
    """Return the rows a second of one writer and of two, which take turns as the index grows."""
    rows, seconds = {1: 0, 2: 0}, {1: 0.0, 2: 0.0}
    insert = partial(write, table, seconds=2 * WRITE_SECONDS / len(WRITERS_BY_TURN))
    for writers, turn in zip(
        WRITERS_BY_TURN, np.array_split(ids, len(WRITERS_BY_TURN)), strict=True
    ):
        started = time.perf_counter()
        with ThreadPoolExecutor(writers) as pool:
            rows[writers] += sum(pool.map(insert, np.array_split(turn, writers)))
        seconds[writers] += time.perf_counter() - started
    return rows[1] / seconds[1], rows[2] / seconds[2]


def vacuum_seconds(table: Table) -> float | None:
    table.server.run(f"DELETE FROM {table.name} WHERE id % 10 = 0")
    with table.server.connect({"statement_timeout": f"{VACUUM_SECONDS}s"}) as connection:
        started = time.perf_counter()
        try:
            connection.execute(f"VACUUM (INDEX_CLEANUP ON, PARALLEL 0) {table.name}")
        except psycopg.errors.QueryCanceled:
            return None
        return time.perf_counter() - started


def writes(table: Table, engine: str) -> Figures:
    """Build on seven tenths of the rows, and insert a tenth singly, and the rest in batches."""
    tenths = np.array_split(table.integers["id"], 10)
    table.fill(np.concatenate(tenths[:7]))
    table.build(engine)
    seconds = single_inserts(table, tenths[7])
    yield "single inserts timed", len(seconds)
    for name, quantile in (("median", 0.5), ("99.9th percentile", 0.999), ("worst", 1)):
        yield f"single insert, {name}, ms", 1e3 * float(np.quantile(seconds, quantile))
    one, two = insert_rates(table, np.concatenate(tenths[8:]))
    yield "rows a second, one writer", one
    yield "rows a second, two writers", two
    yield "two writers ÷ one", two / one
    yield f"VACUUM of a tenth, s (stopped at {VACUUM_SECONDS})", vacuum_seconds(table)


def peak_private_mb(pid: int, work: Callable[[], object]) -> float:
    """Sample a process's anonymous memory, which leaves out shared_buffers, during the work."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        while wait([job], timeout=0.01).not_done:
            status = Path(f"/proc/{pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"RssAnon:\s*(\d+)", status))])
        job.result()
    return peak / 1024


def memory(session: Session, data: Dataset, engine: str, least_mb: int) -> Figures:
    """A set under least_mb is extended by copies of itself with their coordinates rotated."""
    copies = max(1, math.ceil(least_mb * 2**20 / data.base.nbytes))
    base = np.concatenate([np.roll(data.base, shift, axis=1) for shift in range(copies)])
    table = Table(session.server, replace(data, base=base), "large", session.column)
    table.load()
    roomy = table.build(engine).seconds
    with session.server.connect({"maintenance_work_mem": f"{SMALL_MEMORY_MB}MB"}) as connection:
        builds = []
        peak = peak_private_mb(
            connection.info.backend_pid, lambda: builds.append(table.build_on(connection, engine))
        )
    table.drop()
    story = f"build at {SMALL_MEMORY_MB} MB"
    yield f"{story}: MB of vectors", base.nbytes / 2**20
    yield f"{story}: private MB", peak
    yield f"{story}: time ÷ roomy", builds[0].seconds / roomy


def figures(
    session: Session, parts: Sequence[str], least_mb: int, data: Dataset, engine: str
) -> Figures:
    """Only the first engine goes through every part; the others are its peers for writes."""
    table = Table(session.server, data, "live", session.column)
    if engine != session.engines[0]:
        parts = [part for part in parts if part == "writes"]
    if stories := [story for story in (growth, churn) if story.__name__ in parts]:
        fresh = Table(session.server, data, "fresh", session.column)
        fresh.fill(fresh.integers["id"])
        fresh.build(engine)
        yield "fresh: recall at defaults", default_recall(fresh, engine)
        for story in stories:
            yield from story(table, engine, fresh)
        fresh.drop()
    if "writes" in parts:
        yield from writes(table, engine)
    table.drop()
    if "memory" in parts:
        yield from memory(session, data, engine, least_mb)


@dataclass(frozen=True)
class Outcome:
    name: str
    figures: dict[str, dict[str, float | None]]


def measure(session: Session, parts: Sequence[str], least_mb: int, data: Dataset) -> Outcome:
    outcome = Outcome(data.name, {})
    for engine in session.engines_for(data):
        for what, value in figures(session, parts, least_mb, data, engine):
            say(f"{data.name}: {engine}: {what}: {number(value)}")
            outcome.figures.setdefault(what, {})[engine] = value
    return outcome


def run(session: Session, parts: Sequence[str], whole_sets: bool) -> None:
    least_mb = 10 * SMALL_MEMORY_MB if whole_sets else 0
    rows = [
        [outcome.name, what, *(number(values.get(engine)) for engine in session.engines)]
        for outcome in session.each_set("live", partial(measure, session, parts, least_mb))
        for what, values in outcome.figures.items()
    ]
    report.table("Under writes", ["set", "what", *session.engines], rows)
