"""The program in docs/example, with its real model."""

import importlib
import sys
from pathlib import Path

import psycopg
import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "docs" / "example"))
search = importlib.import_module("search")

TEXT = "The café’s crème brûlée\ncosts €5.\n\n\nIt is “naïve”.\n"  # noqa: RUF001
PASSAGES = [(1, "The café’s crème brûlée costs €5."), (5, "It is “naïve”.")]  # noqa: RUF001
RUSSIAN = "Привет, мир"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["search.py", *map(str, arguments)])
        search.main()
        return capsys.readouterr()

    return run


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
)
def test_files_as_people_save_them(tmp_path, capsys, encoding, line_end):
    path = write(tmp_path / "a.txt", TEXT.replace("\n", line_end).encode(encoding))
    assert search.read(path, None) == PASSAGES
    assert ("--code-page" in capsys.readouterr().err) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8", "utf-16-le"])
def test_a_code_page_applies_only_to_files_that_are_not_unicode(tmp_path, encoding):
    path = write(tmp_path / "a.txt", RUSSIAN.encode(encoding))
    assert search.read(path, "cp1251") == [(1, RUSSIAN)]


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    path = write(tmp_path / "a.txt", f"{RUSSIAN}\r\n".encode() + b"caf\xe9")
    with pytest.raises(ValueError, match="byte 0xe9 on line 2 is not utf-8"):
        search.read(path, None)


def test_a_long_paragraph_is_cut_and_loses_no_word(tmp_path):
    words = [f"word{number}" for number in range(500)]
    pieces = search.read(write(tmp_path / "a.txt", " ".join(words).encode()), None)
    assert len(pieces) > 1
    assert " ".join(piece.text for piece in pieces).split() == words


def test_files_that_systems_leave_behind_are_skipped(tmp_path):
    folder = tmp_path / ".notes"
    kept = [write(folder / name, b"Kept.") for name in ("_a.txt", "sub/b.c.md")]
    for name in ("._a.txt", "sub/._b.md", "__MACOSX/a.txt", "~$a.txt", ".git/a.txt", "@eaDir/a.md"):
        write(folder / name, b"\0\5\x16\7\0\2\0\0Mac OS X")
    assert search.text_files(folder) == kept


def test_from_loading_to_a_filtered_query(run, tmp_path, plans):
    refund = "Cancelled flights are refunded within a week."
    write(tmp_path / "my_trips/air.TXT", f"Bags\r\n\r\n{refund}".encode("utf-16"))
    write(tmp_path / "my_food/bread.md", b"Knead the dough, then let it rise.")
    write(tmp_path / "my-food/shop.txt", b"The baker will give your money back.")
    write(tmp_path / "empty.txt", b"")

    for _ in range(2):
        output = run("load", tmp_path)
        assert output.out == "Loaded 4 passages from 4 files\n"
        assert "4/4" in output.err

    found = run("find", "the plane never took off; am I reimbursed?", "--count", 1).out
    assert found.endswith(f"my_trips/air.TXT:3\n      {refund}\n")
    found = run("find", "money back", "--under", tmp_path / "my_food").out
    assert found.endswith("bread.md:1\n      Knead the dough, then let it rise.\n")
    assert found.count("\n") == 2

    # So few rows are sorted, unless that is discouraged.
    with psycopg.connect(autocommit=True) as connection:
        plans.watch(connection)
        connection.execute("SET enable_sort = off")
        search.find(connection, "bread", tmp_path, 3)
        plans.assert_searched("passages_embedding")


def test_a_bad_file_stops_the_load_and_changes_nothing(run, tmp_path):
    write(tmp_path / "a.txt", b"Kept.")
    run("load", tmp_path)
    write(tmp_path / "a.txt", b"Replaced.")
    write(tmp_path / "b.txt", b"PK\x03\x04\0\0\0\0\x08\0")
    with pytest.raises(SystemExit, match=r"cannot read .*b\.txt: it has zero bytes"):
        run("load", tmp_path)
    assert run("find", "anything", "--under", tmp_path).out.endswith("Kept.\n")
