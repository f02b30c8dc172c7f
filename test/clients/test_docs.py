"""The SQL in the manual runs, and its reference is complete.

A page's blocks that are fenced as "sql" run in order, in one session of psql, in a new database.
Fence a block as "pgsql" if it cannot run there. A page that creates no table of its own starts
with the one in docs_items.sql.
"""

import re
import subprocess
from pathlib import Path

import psycopg
import pytest

CHECKOUT = Path(__file__).parents[2]
PAGES = sorted([*CHECKOUT.glob("README.md"), *CHECKOUT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^ *```sql\n(.*?)^ *```", re.M | re.S)


def name_of(page):
    return str(page.relative_to(CHECKOUT))


def script_of(page):
    """Return the page with all but its SQL blanked, so that psql's line numbers are the page's."""
    parts = BLOCK.split(page.read_text())
    return "".join(part if i % 2 else "\n" * (part.count("\n") + 1) for i, part in enumerate(parts))


@pytest.mark.parametrize("page", [p for p in PAGES if script_of(p).strip()], ids=name_of)
def test_sql_runs(page):
    script = script_of(page)
    fixture = [] if "CREATE TABLE" in script else ["-f", Path(__file__).with_name("docs_items.sql")]
    with psycopg.connect(autocommit=True) as connection:
        connection.execute("DROP DATABASE IF EXISTS page")
        connection.execute("CREATE DATABASE page")
    psql = subprocess.run(
        ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--dbname=page", *fixture, "-f", "-"],
        input=script,
        capture_output=True,
        text=True,
    )
    assert psql.returncode == 0, psql.stderr


def test_the_reference_names_everything(database):
    database.execute("LOAD 'annk'")
    names = database.execute(
        r"""
        SELECT name FROM pg_settings WHERE name LIKE 'annk.%'
        UNION SELECT opcname FROM pg_opclass JOIN pg_am am ON am.oid = opcmethod
            WHERE amname = 'annk'
        UNION SELECT unnest(proname::text || proargnames) FROM pg_proc
            WHERE proname LIKE 'annk\_%' AND proname NOT LIKE '%\_cast'
              AND 'internal'::regtype <> ALL (proargtypes)
        """
    ).fetchall()
    options = re.findall(r'\.optname = "(\w+)"', (CHECKOUT / "src/common/options.c").read_text())
    shard = re.findall(
        r"CREATE (?:FUNCTION|VIEW) (\w+)", (CHECKOUT / "sql/annk_shard--0.1.sql").read_text()
    )
    assert names and options and shard

    reference = (CHECKOUT / "docs/reference.md").read_text()
    documented = set(re.findall(r"[\w.]+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    assert {*(name for (name,) in names), *options, *shard} - documented == set()
