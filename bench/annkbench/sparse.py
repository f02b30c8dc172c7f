"""Short sparse queries against longer passages, under inner product, beside HNSW."""

import struct
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from annkbench import cache, curves, engines, report, wire
from annkbench.console import BenchError, say
from annkbench.engines import Settings
from annkbench.report import micros, number, ratio, times
from annkbench.server import Connection, Server, scalar
from annkbench.sources import articles
from annkbench.sources.articles import LENGTH, SparseRows
from annkbench.timing import FORCE_INDEX, MOST_PASSES, Point, Statement, on_one_core

K = 10
TARGET = 0.95
ENGINES = ["annk", "hnsw"]
SEARCH = f"SELECT id FROM articles ORDER BY embedding <#> $1::sparsevec LIMIT {K}"
TIE = 1e-6  # the operator sums in single precision


@dataclass(frozen=True)
class Outcome:
    engine: str
    build_seconds: float
    size: int
    default: Point
    curve: curves.Curve

    def at_target(self) -> float | None:
        return curves.at_recall(self.curve, TARGET)


def cached() -> tuple[SparseRows, SparseRows]:
    home = cache.directory("data", "articles")
    if not (home / "rows.npz").exists():
        say(f"making the data set articles in {home}")
        made = [array for rows in articles.make() for array in vars(rows).values()]
        np.savez(home / "partial.npz", *made)
        (home / "partial.npz").rename(home / "rows.npz")
    with np.load(home / "rows.npz") as saved:
        arrays = list(saved.values())
    return SparseRows(*arrays[:3]), SparseRows(*arrays[3:])


def binary(rows: SparseRows, i: int) -> bytes:
    """Return a row as sparsevec's receive function reads it."""
    indices, values = rows.row(i)
    header = struct.pack(">iii", LENGTH, len(indices), 0)
    return header + indices.astype(">i4").tobytes() + values.astype(">f4").tobytes()


def right_answers(base: SparseRows, queries: SparseRows) -> list[set[int]]:
    """Return each query's K nearest rows, and any that tie with the last of them."""
    order = np.argsort(base.indices, kind="stable")
    starts = np.searchsorted(base.indices[order], np.arange(LENGTH + 1))
    owners, values = base.owners()[order], base.values[order].astype(np.float64)
    answers = []
    for query in range(len(queries)):
        products: NDArray[np.float64] = np.zeros(len(base))
        for index, weight in zip(*queries.row(query), strict=True):
            part = slice(starts[index], starts[index + 1])
            products[owners[part]] += weight * values[part]
        last = np.partition(products, -K)[-K]
        answers.append(set(np.flatnonzero(products >= last * (1 - TIE)).tolist()))
    return answers


def load(connection: Connection, base: SparseRows) -> None:
    say(f"articles: loading {len(base):,} rows of {len(base.values) / len(base):.0f} non-zeros")
    connection.execute("DROP TABLE IF EXISTS articles")
    connection.execute(
        f"CREATE TABLE articles (id int, embedding sparsevec({LENGTH}))"
        " WITH (parallel_workers = 1024)"
    )
    with connection.cursor().copy("COPY articles FROM STDIN (FORMAT binary)") as copy:
        copy.write(wire.COPY_HEADER)
        for i in range(len(base)):
            value = binary(base, i)
            copy.write(struct.pack(">hiii", 2, 4, i, len(value)) + value)
        copy.write(wire.COPY_TRAILER)
    connection.execute("VACUUM (FREEZE, ANALYZE) articles")


def build(server: Server, engine: str, base: SparseRows) -> float:
    options = server.index_options.get(engine, {})
    suffix = f" WITH ({', '.join(f'{k} = {v}' for k, v in options.items())})" if options else ""
    # A non-zero takes as much of HNSW's memory as two dimensions do.
    kilobytes = engines.hnsw_kilobytes(len(base), 2 * len(base.values) // len(base) + 2, options)
    memory = {"maintenance_work_mem": f"{kilobytes}kB"} if engine == "hnsw" else {}
    with server.connect(memory) as connection:
        connection.execute("CHECKPOINT")
        started = time.perf_counter()
        connection.execute(
            f"CREATE INDEX articles_index ON articles USING {engine}"
            f" (embedding sparsevec_ip_ops){suffix}"
        )
        return time.perf_counter() - started


def measure(
    server: Server, engine: str, base: SparseRows, asked: list[bytes], answers: list[set[int]]
) -> Outcome:
    def attempt(settings: Settings) -> Point:
        """The first pass gives the recall and warms the caches, and the fastest the time."""
        with server.connect({**FORCE_INDEX, **settings}) as connection, on_one_core(connection):
            statement = Statement(connection, SEARCH)
            found = 0
            for query, right in zip(asked, answers, strict=True):
                result = statement.timed([query])[1]
                ids = {int.from_bytes(result.get_value(i, 0) or b"") for i in range(result.ntuples)}
                found += len(ids & right)
            passes = [[statement.timed([query])[0] for query in asked] for _ in range(MOST_PASSES)]
            plan = connection.execute(f"EXPLAIN EXECUTE timed ('{{1:1}}/{LENGTH}')").fetchall()
        if "articles_index" not in str(plan):
            raise BenchError(f"the plan does not use the {engine} index: {plan}")
        best = min(passes, key=sum)
        recall = found / K / len(asked)
        return Point(dict(settings), recall, float(np.mean(best)), float(np.quantile(best, 0.99)))

    seconds = build(server, engine, base)
    say(f"articles: built {engine} in {seconds:.1f} s")
    default = attempt({})
    knob = engines.ef_search(engine, K)
    curve = [default] if engine == "annk" else curves.sweep(attempt, knob, [TARGET])
    with server.connect() as connection:
        size = scalar(connection, "SELECT pg_relation_size('articles_index')")
        connection.execute("DROP INDEX articles_index")
    return Outcome(engine, seconds, size, default, curve)


def cells(outcome: Outcome, own: Outcome) -> list[str]:
    default, last = outcome.default, outcome.curve[-1]
    return [
        outcome.engine,
        f"{micros(default.mean)} at {default.recall:.3f}",
        f"{micros(last.mean)} at {last.recall:.3f}",
        micros(outcome.at_target()),
        times(ratio(outcome.at_target(), own.at_target())),
        number(outcome.build_seconds),
        times(outcome.build_seconds / own.build_seconds),
        number(outcome.size / 2**20),
    ]


def run(server: Server, chosen: list[str], rows: int | None, queries: int) -> None:
    every_row, every_query = cached()
    base, asked = every_row.first(rows), every_query.first(queries)
    answers = right_answers(base, asked)
    parameters = [binary(asked, i) for i in range(len(asked))]
    with server.connect() as connection:
        load(connection, base)
    outcomes = [measure(server, engine, base, parameters, answers) for engine in chosen]
    say(f"articles: saved in {report.save('sparse', server.describe(), outcomes)}")

    first = f"× {outcomes[0].engine}"
    searches = ["µs at default recall", "µs at most effort", f"µs at {TARGET}", first]
    report.table(
        f"{len(base):,} rows of {len(base.values) / len(base):.0f} non-zeros,"
        f" queries of {len(asked.values) / len(asked):.0f}, k = {K}",
        ["index", *searches, "build, s", first, "MB"],
        [cells(outcome, outcomes[0]) for outcome in outcomes],
    )
