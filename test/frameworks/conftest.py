"""What the tests of frameworks share. libpq's variables name an empty database.

Each test takes a store through its life, and has `judge` grade its searches: by a sort, and by the
server's count of the scans of annk indexes.
"""

import os
import re
import time
from pathlib import Path

import numpy as np
import psycopg
import pytest

# Nothing but the test's own server may be contacted.
os.environ.update(
    HAYSTACK_TELEMETRY_ENABLED="false", LANGSMITH_TRACING="false", LANGCHAIN_TRACING_V2="false"
)

ROWS = 6000
DIMS = 24
PAGE = 25  # the second page ends beyond the 40 rows at which hnsw stops
MANUAL = Path(__file__).parents[2] / "docs/frameworks.md"

random = np.random.default_rng(0)
VECTORS = random.normal(size=(ROWS, DIMS)).astype(np.float32).tolist()
QUERIES = random.normal(size=(10, DIMS)).astype(np.float32).tolist()


def from_manual(language, containing):
    """Return the one block of the manual's page on frameworks that has this text."""
    blocks = re.findall(rf"^```{language}\n(.*?)^```", MANUAL.read_text(), re.M | re.S)
    (block,) = (block for block in blocks if containing in block)
    return block


def by_cosine(query, numbers):
    vectors = np.array(VECTORS)[numbers]
    similarities = vectors @ query / np.linalg.norm(vectors, axis=1)
    return [numbers[i] for i in np.argsort(-similarities)]


class Judge:
    def __init__(self, database):
        self.database = database

    def scans(self):
        """Return the scans so far of each kind of vector index that exists."""
        rows = self.database.execute(
            """SELECT amname, sum(pg_stat_get_numscans(class.oid))
               FROM pg_class class JOIN pg_am am ON am.oid = relam
               WHERE amname IN ('annk', 'hnsw', 'ivfflat') GROUP BY amname"""
        )
        return dict(rows.fetchall())

    def check(self, search, disconnect=lambda: None, has_offset=True):
        """`search(query, offset, odd)` gives the numbers of a page of all rows, or of the odd ones.

        Without an offset, a page is cut from a longer search, and may repeat a row of the first.
        A connection's scans are sure to be counted only once it has ended.
        """
        self.database.execute("ANALYZE")
        due = self.scans()["annk"]
        for odd in False, True:
            numbers = list(range(1, ROWS, 2) if odd else range(ROWS))
            hits = 0
            for query in QUERIES:
                first, second = search(query, 0, odd), search(query, PAGE, odd)
                for page in first, second:
                    assert page == by_cosine(query, page)
                    assert len({*page} & {*numbers}) == PAGE
                assert {*first}.isdisjoint(second) or not has_offset
                hits += len({*first, *second} & {*by_cosine(query, numbers)[: 2 * PAGE]})
                due += 2
            assert hits >= 0.9 * len(QUERIES) * 2 * PAGE

        disconnect()
        deadline = time.monotonic() + 30
        while self.scans()["annk"] < due and time.monotonic() < deadline:
            time.sleep(0.05)
        assert self.scans() == {"annk": due}


@pytest.fixture(scope="session")
def database():
    with psycopg.connect(autocommit=True) as connection:
        connection.execute("CREATE EXTENSION annk_pgvector CASCADE")
        yield connection


@pytest.fixture
def judge(database):
    judge = Judge(database)
    yield judge
    assert judge.scans() == {}, "the store was not dropped"


@pytest.fixture
def replacing(database):
    """Have the connections that are made from now on replace pgvector's indexes."""
    alter = f"ALTER DATABASE {database.info.dbname}"
    database.execute(f"{alter} SET session_preload_libraries = annk")
    database.execute(f"{alter} SET annk.replace_pgvector = on")
    yield
    database.execute(f"{alter} RESET ALL")
