"""The slower figures of a comparison, each measured only on request."""

import re
import subprocess
from dataclasses import replace
from functools import partial

import numpy as np

from annkbench import duel, inmemory
from annkbench.compare import TARGETS, Comparison, Extra, time_ratio
from annkbench.console import BenchError, say
from annkbench.curves import at_recall, least, sweep
from annkbench.engines import Knob, ladder
from annkbench.report import ratio
from annkbench.server import CORES
from annkbench.table import Table
from annkbench.timing import FORCE_INDEX, Point, Search, searching

TARGET = TARGETS[0]
PGBENCH_SECONDS = 3
BUILD_ROUNDS = 2
MOST_INLINE_DIMENSIONS = 2000
DISKANN_LIST_SIZES = (10, 40, 160)


def pgbench_rate(table: Table, script: str, clients: int, point: Point) -> float:
    """Return queries a second, leaving out the first second, in which backends warm up."""
    flags = f"-n -M prepared -f - -P 1 -c {clients} -j {min(clients, CORES)}".split()
    done = subprocess.run(
        [table.server.bindir / "pgbench", *flags, "-T", str(PGBENCH_SECONDS + 1)],
        input=script,
        env=table.server.client_environment({**FORCE_INDEX, **point.settings}),
        capture_output=True,
        text=True,
    )
    rates = [float(rate) for rate in re.findall(r"progress: .*?, ([\d.]+) tps", done.stderr)]
    if done.returncode != 0 or len(rates) < 2:
        raise BenchError(f"pgbench failed:\n{done.stderr}")
    return float(np.mean(rates[1:]))


def pgbench(table: Table, result: Comparison) -> None:
    """pgbench has no binary parameters, so each query fetches its vector from a table."""
    asked = Table(table.server, replace(table.data, base=table.data.queries), "asked", table.column)
    asked.create()
    if table.data.dimensions <= MOST_INLINE_DIMENSIONS:
        table.server.run(f"ALTER TABLE {asked.name} ALTER embedding SET STORAGE PLAIN")
    with table.server.connect() as connection:
        asked.insert(connection, asked.integers["id"])
        connection.execute(f"ALTER TABLE {asked.name} ADD PRIMARY KEY (id)")
    query = table.search(10).replace("$1", f"(SELECT embedding FROM {asked.name} WHERE id = :q)")
    script = f"\\set q random(0, {asked.data.rows - 1})\n{query};\n"
    for engine, index in result.rivals().items():
        table.expose(engine)
        with table.server.connect(FORCE_INDEX) as connection:
            probe = query.replace(":q", f"0 AND $1::{table.column} IS NOT NULL")
            Search(connection, table, probe, 10, table.data).require(engine)
        for clients in (2, 16):
            rate = at_recall(index.best(), TARGET, partial(pgbench_rate, table, script, clients))
            result.extras.append((f"queries a second, {clients} clients", engine, rate))
    asked.drop()


def blocks_read(search: Search, point: Point) -> float:
    """Return one more than the mean, since only positive values can be interpolated."""
    count = len(search.parameters)
    search.blocks(point.settings, range(count // 2))
    return 1 + search.blocks(point.settings, range(count // 2, count))[1]


def buffers(table: Table, result: Comparison) -> None:
    """Every index gets the same shared_buffers: a tenth of the first one's size."""
    kilobytes = max(1024, next(iter(result.indexes.values())).build.size // 10240)
    with table.server.restarted({"shared_buffers": f"{kilobytes}kB"}):
        for engine, index in result.rivals().items():
            with searching(table, engine, 10) as search:
                read = at_recall(index.best(), TARGET, partial(blocks_read, search))
            what = f"blocks read a query, shared_buffers = {kilobytes >> 10} MB"
            result.extras.append((what, engine, read and read - 1))


def threads(table: Table, result: Comparison) -> None:
    """Builds take turns, and the fastest of each kind counts."""
    if "annk" in result.indexes:
        seconds = [
            table.build("annk", {"max_parallel_maintenance_workers": workers}).seconds
            for workers in ["0", "1"] * BUILD_ROUNDS
        ]
        one, two = min(seconds[0::2]), min(seconds[1::2])
        result.extras.append(("build speed, two threads ÷ one", "annk", one / two))


def scaling(table: Table, result: Comparison) -> None:
    if index := result.indexes.get("annk"):
        data = table.data.first(table.data.rows // 10, len(table.data.queries))
        tenth = Table(table.server, data, "tenth", table.column)
        tenth.load()
        build = ratio(index.build.seconds, tenth.build("annk").seconds)
        query = time_ratio(table, tenth, "annk")
        result.extras.append(("build time, all rows ÷ a tenth", "annk", build))
        result.extras.append(("query time, all rows ÷ a tenth", "annk", query))
        tenth.drop()


def avx2(table: Table, result: Comparison) -> None:
    if index := result.indexes.get("annk"):
        narrow = {"annk.simd": "avx2"}
        usual = list(index.best())
        narrowed = [replace(point, settings={**point.settings, **narrow}) for point in usual]
        duel.retime(10, TARGET, [duel.Side(table, "annk", curve) for curve in (usual, narrowed)])
        query = ratio(at_recall(usual, TARGET), at_recall(narrowed, TARGET))
        build = ratio(index.build.seconds, table.build("annk", narrow).seconds)
        result.extras.append(("build speed, AVX2 ÷ default", "annk", build))
        result.extras.append(("query speed, AVX2 ÷ default", "annk", query))


def memory(table: Table, result: Comparison) -> None:
    for name, library in inmemory.LIBRARIES.items():
        build, curve = inmemory.measure(library, table.data, TARGETS)
        result.extras.append(("build s, in memory", name, build))
        for target in TARGETS:
            seconds = at_recall(curve, target)
            result.extras.append((f"µs at {target}, in memory", name, seconds and seconds * 1e6))


def symphony(table: Table, result: Comparison) -> None:
    """SymphonyQG pays for no statement, so annk is let off the time of the floor."""
    name = "SymphonyQG"
    build, curve = inmemory.measure(inmemory.symphony_index, table.data, TARGETS)
    result.extras.append(("build s, in memory", name, build))
    for target in TARGETS:
        seconds = at_recall(curve, target)
        result.extras.append((f"µs at {target}, in memory", name, seconds and seconds * 1e6))
        index = result.indexes.get("annk")
        if index and seconds and (own := index.figures[str(target)]):
            share = (own - result.floor) / seconds
            result.extras.append((f"time above the floor ÷ {name}'s, at {target}", "annk", share))


def diskann(table: Table, result: Comparison) -> None:
    """pgvectorscale's index, with its default build options and the best of its query settings."""
    if table.column != "vector" or not table.server.version_of("vectorscale"):
        say("skipping diskann, which needs a vector column and a server with pgvectorscale")
        return
    table.server.run("CREATE EXTENSION IF NOT EXISTS vectorscale")
    build = table.build("diskann")
    knob = Knob("diskann.query_rescore", ladder(10, 1000))
    with searching(table, "diskann", 10) as search:
        search.require("diskann")
        curves = [
            sweep(search.measure, knob, TARGETS, {"diskann.query_search_list_size": str(size)})
            for size in DISKANN_LIST_SIZES
        ]
    table.drop_index("diskann")
    result.extras.append(("build s", "diskann", build.seconds))
    result.extras.append(("MB", "diskann", build.size / 2**20))
    for target in TARGETS:
        seconds = least(at_recall(curve, target) for curve in curves)
        result.extras.append((f"µs at {target}", "diskann", seconds and seconds * 1e6))


EXTRAS: dict[str, Extra] = {
    extra.__name__: extra
    for extra in (pgbench, buffers, threads, scaling, avx2, memory, symphony, diskann)
}
