"""The SQL in the manual runs, its links work, and its reference is complete.

A page's blocks that are fenced as "sql" run in order, in one session of psql, in a new database.
Fence a block as "pgsql" only if it needs more than one plain server.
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


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^a-z0-9_ -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def script_of(page):
    """Return the page with all but its SQL blanked, so that psql's line numbers are the page's."""
    parts = BLOCK.split(page.read_text())
    return "".join(part if i % 2 else "\n" * (part.count("\n") + 1) for i, part in enumerate(parts))


@pytest.mark.parametrize("page", [p for p in PAGES if script_of(p).strip()], ids=name_of)
def test_sql_runs(page):
    script = script_of(page)
    with psycopg.connect(autocommit=True) as connection:
        connection.execute("DROP DATABASE IF EXISTS page")
        connection.execute("CREATE DATABASE page")
    psql = subprocess.run(
        ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--dbname=page", "-f", "-"],
        input=script,
        capture_output=True,
        text=True,
    )
    assert psql.returncode == 0, psql.stderr


def test_no_sql_is_left_out():
    """The suite "frameworks" runs the blocks of its page. The others' take other servers."""
    excused = {"docs/deployment.md", "docs/frameworks.md", "docs/sharding.md"}
    unrun = re.compile(r"^ *```(pgsql|postgres\w*|SQL|\n *(SELECT|CREATE|SET|ALTER) )", re.M)
    assert {name_of(page) for page in PAGES if unrun.search(page.read_text())} == excused


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
        for path, anchor in re.findall(r"]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{name_of(page)}: {path}#{anchor}")
    assert broken == []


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
