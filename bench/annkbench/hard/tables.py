"""The tables of the hard workloads. Workloads with the same rows share one."""

from dataclasses import replace

import numpy as np

from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.hard.samples import Sample
from annkbench.session import Session
from annkbench.table import Table

ROWS_A_TRANSACTION = 500


def dataset(source: str, sample: Sample, queries: int | None = None) -> Dataset:
    """Return the sample with no true neighbours, which grading.Truth has."""
    no_truth = np.empty((0, 0), np.int32)
    return Dataset(source, sample.metric, sample.rows, sample.queries[:queries], no_truth)


class Tables:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.indexed: set[tuple[str, str]] = set()

    def built(self, source: str, sample: Sample, engine: str) -> Table:
        """Return a table of the sample's rows, with an index that was built on them all."""
        table = Table(self.session.server, dataset(source, sample), "hard", self.session.column)
        if (table.name, engine) not in self.indexed:
            table.load()
            table.build_or_reuse(engine)
            self.indexed.add((table.name, engine))
        return table

    def grown(self, source: str, sample: Sample) -> Table:
        """Return a table whose annk index has seen every row arrive."""
        server, count = self.session.server, len(sample.rows)
        rows = np.vstack([sample.rows, sample.earlier]) if len(sample.earlier) else sample.rows
        data = replace(dataset(source, sample), base=rows)
        table = Table(server, data, "grown", self.session.column)
        say(f"{source}: inserting {len(rows):,} rows into an empty index")
        table.create()
        server.run(table.definition("annk"))
        order = np.roll(table.integers["id"], len(sample.earlier))
        with server.connect() as connection:
            for start in range(0, len(order), ROWS_A_TRANSACTION):
                table.insert(connection, order[start : start + ROWS_A_TRANSACTION])
        if len(sample.earlier):
            server.run(f"DELETE FROM {table.name} WHERE id >= {count}")
            server.run(f"VACUUM {table.name}")
        server.run(f"ANALYZE {table.name} (id)")
        return table

    def annk(self, source: str, sample: Sample) -> Table:
        return self.grown(source, sample) if sample.grown else self.built(source, sample, "annk")
