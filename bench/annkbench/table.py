"""A data set as a table, and the vector indexes on it."""

import json
import re
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from psycopg import sql

from annkbench import engines, wire
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.engines import Settings
from annkbench.server import Connection, Server, scalar
from annkbench.vectors import BIT_METRICS, Ids

OPERATORS = {
    "l2": "<->",
    "cosine": "<=>",
    "ip": "<#>",
    "l1": "<+>",
    "hamming": "<~>",
    "jaccard": "<%>",
}
COPY_BATCH = 5000


@dataclass(frozen=True)
class Build:
    seconds: float
    size: int
    reused: bool = False


class Table:
    """A table of id, any further integer columns, and embedding."""

    def __init__(
        self,
        server: Server,
        data: Dataset,
        role: str,
        column: wire.ColumnType = "vector",
        attributes: Mapping[str, Ids] | None = None,
    ) -> None:
        column = "bit" if data.metric in BIT_METRICS else column
        self.server, self.data, self.column = server, data, column
        self.type = column if column == "real[]" else f"{column}({data.dimensions})"
        self.integers = {"id": np.arange(data.rows, dtype=np.int32), **(attributes or {})}
        self.distance = (
            f"embedding {OPERATORS[data.metric]} $1::{self.type if column == 'bit' else column}"
        )
        # The name is safe in SQL, and changes with the contents, so a kept table is never stale.
        contents = zlib.crc32(data.base.data, zlib.crc32(f"{column} {data.metric}".encode()))
        self.name = f"{role}_{re.sub('[^a-z0-9]', '', data.name.lower())[:20]}_{contents:08x}"

    def index(self, engine: str) -> str:
        return f"{self.name}_{engine}"

    def index_size(self, engine: str) -> int:
        return int(self.server.value("SELECT pg_relation_size(%s)", self.index(engine)))

    def search(self, k: int, where: str = "true") -> str:
        return f"SELECT id FROM {self.name} WHERE {where} ORDER BY {self.distance} LIMIT {k}"

    def create(self) -> None:
        """Make the table anew, empty."""
        integers = ", ".join(f"{name} int NOT NULL" for name in self.integers)
        self.drop()
        self.server.run(f"CREATE TABLE {self.name} ({integers}, embedding {self.type})")

    def drop(self) -> None:
        self.server.run(f"DROP TABLE IF EXISTS {self.name}")

    def release(self) -> None:
        if not self.server.keep:
            self.drop()

    def insert(self, connection: Connection, ids: Ids) -> None:
        """Add these rows of the data set, in one transaction."""
        with connection.cursor().copy(f"COPY {self.name} FROM STDIN (FORMAT binary)") as copy:
            # psycopg adds the header and the trailer only to rows that it encodes itself.
            copy.write(wire.COPY_HEADER)
            for start in range(0, len(ids), COPY_BATCH):
                batch = ids[start : start + COPY_BATCH]
                integers = {name: values[batch] for name, values in self.integers.items()}
                copy.write(wire.copy_rows(integers, self.data.base[batch], self.column))
            copy.write(wire.COPY_TRAILER)

    def fill(self, ids: Ids) -> None:
        """Make the table anew with these rows, and a B-tree on each integer column."""
        say(f"{self.data.name}: loading {len(ids):,} x {self.data.dimensions} as {self.column}")
        self.create()
        with self.server.connect() as connection:
            self.insert(connection, ids)
        for name in list(self.integers)[1:]:
            self.server.run(f"CREATE INDEX ON {self.name} ({name})")
        self.server.run(f"VACUUM (FREEZE, ANALYZE) {self.name}")
        self.server.run(f"ALTER TABLE {self.name} ADD PRIMARY KEY (id)")

    def load(self) -> None:
        """Fill the table with every row, unless a kept cluster has it whole."""
        if self.server.value("SELECT to_regclass(%s)", f"{self.name}_pkey") is None:
            self.fill(self.integers["id"])

    def options(self, engine: str) -> Settings:
        chosen = self.server.index_options.get(engine, {})
        return {**engines.index_options(engine, self.data.rows), **chosen}

    def definition(self, engine: str) -> str:
        options = self.options(engine)
        pairs = [sql.SQL("{} = {}").format(sql.Identifier(k), v) for k, v in options.items()]
        suffix = f" WITH ({sql.SQL(', ').join(pairs).as_string()})" if options else ""
        opclass = f"{'' if self.column == 'real[]' else self.column + '_'}{self.data.metric}_ops"
        target = f"{self.name} USING {engine} (embedding {opclass})"
        return f"CREATE INDEX {self.index(engine)} ON {target}{suffix}"

    def drop_index(self, engine: str) -> None:
        self.server.run(f"DROP INDEX IF EXISTS {self.index(engine)}")

    def build_on(self, connection: Connection, engine: str) -> Build:
        self.drop_index(engine)
        self.warm(None)
        # The planner sees a table of TOASTed vectors as too small for a parallel build.
        connection.execute(f"ALTER TABLE {self.name} SET (parallel_workers = 1024)")
        if engine == "hnsw":
            # Its parallel build first allocates all of maintenance_work_mem, which takes seconds.
            connection.execute(
                "SELECT set_config(name, least(setting::bigint, %s)::text, false)"
                " FROM pg_settings WHERE name = 'maintenance_work_mem'",
                [
                    engines.hnsw_kilobytes(
                        self.data.rows, self.data.dimensions, self.options(engine)
                    )
                ],
            )
        connection.add_notice_handler(lambda notice: say(f"{engine}: {notice.message_primary}"))
        connection.execute("CHECKPOINT")
        started = time.perf_counter()
        connection.execute(self.definition(engine))
        seconds = time.perf_counter() - started
        connection.execute(f"ALTER TABLE {self.name} RESET (parallel_workers)")
        connection.execute("CHECKPOINT")
        return Build(seconds, self.index_size(engine))

    def build(self, engine: str, settings: Settings | None = None) -> Build:
        with self.server.connect(settings) as connection:
            build = self.build_on(connection, engine)
        say(f"{self.data.name}: built {engine} in {build.seconds:.1f} s, {build.size >> 20} MB")
        return build

    def build_or_reuse(self, engine: str) -> Build:
        """Build the index, or recall the build of the same one in a kept cluster."""
        index, definition = self.index(engine), self.definition(engine)
        with self.server.connect() as connection:
            note = scalar(connection, "SELECT obj_description(to_regclass(%s), 'pg_class')", index)
            if note is not None and json.loads(note)["definition"] == definition:
                return Build(json.loads(note)["seconds"], self.index_size(engine), reused=True)
            build = self.build(engine)
            note = sql.quote(json.dumps({"definition": definition, "seconds": build.seconds}))
            connection.execute(f"COMMENT ON INDEX {index} IS {note}")
        return build

    def reveal(self, engine: str | None) -> None:
        """Hide every vector index but this one from the planner."""
        for other in engines.ENGINES:
            self.server.run(
                "UPDATE pg_index SET indisvalid = %s WHERE indexrelid = to_regclass(%s)",
                other == engine,
                self.index(other),
            )

    def expose(self, engine: str | None) -> None:
        """Reveal the index, and bring it and the table into memory."""
        self.reveal(engine)
        self.warm(engine)

    def warm(self, engine: str | None) -> None:
        if self.server.value("SELECT to_regproc('pg_prewarm')") is not None:
            self.server.run(
                "SELECT pg_prewarm(c.oid) FROM pg_class c, pg_class t WHERE t.relname = %s"
                " AND (c.oid IN (t.oid, t.reltoastrelid) OR c.relname = %s)",
                self.name,
                engine and self.index(engine),
            )
