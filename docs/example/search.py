"""Semantic search over a folder of text files. libpq's variables name the database."""

import argparse
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnxruntime
import passages
import psycopg
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer
from tqdm import tqdm

MODEL = "Xenova/all-MiniLM-L6-v2"  # sentence-transformers/all-MiniLM-L6-v2, exported to ONNX
MODEL_TOKENS = 256
SUFFIXES = (".txt", ".md", ".rst")

# Systems and editors keep their own data under such names: macOS's "._notes.txt", the folder
# that it adds to archives, Word's lock files, Synology's metadata and Windows's deleted files.
SKIPPED_PREFIXES = (".", "__MACOSX", "~$", "@eaDir", "$RECYCLE.BIN", "$Recycle.Bin")

SCHEMA = """
    CREATE EXTENSION IF NOT EXISTS annk;
    CREATE TABLE IF NOT EXISTS passages (
        path text COLLATE "C" NOT NULL, line int NOT NULL, body text NOT NULL,
        embedding real[] NOT NULL);
    CREATE INDEX IF NOT EXISTS passages_path ON passages (path);
    CREATE INDEX IF NOT EXISTS passages_embedding ON passages USING annk (embedding cosine_ops);
"""

SEARCH = """
    SELECT 1 - (embedding <=> %(query)s) AS similarity, path, line, body
    FROM passages
    WHERE path LIKE %(paths)s
    ORDER BY similarity DESC
    LIMIT %(count)s
"""


def load_model() -> Callable[[str], list[float]]:
    """Return a function from a text to its embedding, the mean of those of its tokens."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.padding = tokenizer.truncation = None
    encoder = tokenizer.compile()
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))

    def embed(text: str) -> list[float]:
        *body, end = encoder.encode(text).ids
        tokens = np.array([[*body[: MODEL_TOKENS - 1], end]], np.int64)
        inputs = {
            "input_ids": tokens,
            "attention_mask": np.ones_like(tokens),
            "token_type_ids": np.zeros_like(tokens),
        }
        return [float(x) for x in model.run(None, inputs)[0][0].mean(axis=0)]

    return embed


def printable(path: Path) -> str:
    return os.fsencode(path).decode(errors="backslashreplace")


def under(folder: Path | None) -> str:
    """Return the LIKE pattern of the files below a folder, or of all files."""
    prefix = printable(folder).rstrip(os.sep) + os.sep if folder else ""
    return prefix.replace("\\", r"\\").replace("%", r"\%").replace("_", r"\_") + "%"


def read(path: Path, code_page: str | None) -> list[passages.Passage]:
    data = path.read_bytes()
    encoding = passages.evident_encoding(data) or code_page
    text = passages.decode(data, encoding or "cp1252")
    if encoding is None:
        print(f"{printable(path)}: read as cp1252; if it is not, give --code-page", file=sys.stderr)
    return list(passages.cut(text))


def text_files(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in SUFFIXES
        and not any(name.startswith(SKIPPED_PREFIXES) for name in path.relative_to(folder).parts)
        and path.is_file()
    )


def load(database: psycopg.Connection, folder: Path, code_page: str | None) -> None:
    """Replace, in one transaction, what the database has of the folder."""
    files = text_files(folder)
    if not files:
        sys.exit(f"{printable(folder)} has no {', '.join(SUFFIXES)} files; nothing was changed")

    found: list[tuple[str, int, str]] = []
    for path in files:
        try:
            found += [(printable(path), *passage) for passage in read(path, code_page)]
        except (OSError, ValueError) as error:
            sys.exit(f"cannot read {printable(path)}: {error}; nothing was changed")

    embed = load_model()
    database.execute(SCHEMA)
    database.commit()
    database.execute("DELETE FROM passages WHERE path LIKE %s", [under(folder)])
    with database.cursor().copy("COPY passages FROM STDIN") as copy:
        for name, line, text in tqdm(found, desc="Embedding", unit=" passages"):
            copy.write_row((name, line, text, embed(text)))
    database.execute("ANALYZE passages")
    print(f"Loaded {len(found)} passages from {len(files)} files")


def find(database: psycopg.Connection, question: str, folder: Path | None, count: int) -> None:
    arguments = {"query": load_model()(question), "paths": under(folder), "count": count}
    for similarity, path, line, body in database.execute(SEARCH, arguments):
        print(f"{similarity:.2f}  {path}:{line}\n      {body}")


def existing_folder(name: str) -> Path:
    if not Path(name).is_dir():
        raise argparse.ArgumentTypeError(f"{name} is not a folder")
    return Path(name).resolve()


def known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    loading = commands.add_parser("load", help="embed the files below a folder")
    loading.add_argument("folder", type=existing_folder)
    loading.add_argument(
        "--code-page", type=known_encoding, help="for files that are not Unicode, such as cp1251"
    )
    finding = commands.add_parser("find", help="show the passages nearest in meaning")
    finding.add_argument("question")
    finding.add_argument("--under", type=existing_folder, help="search this folder only")
    finding.add_argument("--count", type=int, default=5)
    arguments = parser.parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console may lack some characters

    try:
        with psycopg.connect(client_encoding="UTF8") as database:
            if arguments.command == "load":
                load(database, arguments.folder, arguments.code_page)
            else:
                find(database, arguments.question, arguments.under, arguments.count)
    except psycopg.errors.UndefinedTable:
        sys.exit('there is nothing to search: run "load" first')
    except psycopg.Error as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
