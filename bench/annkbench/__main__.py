"""The command line of bench/run."""

import argparse
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

import psycopg

from annkbench import (
    cache,
    compare,
    datasets,
    demo,
    disk,
    filtered,
    filters,
    live,
    plans,
    recall,
    scale,
    server,
    sparse,
    statements,
    storage,
    tenants,
    versus,
)
from annkbench.console import BenchError, say
from annkbench.engines import ENGINES, PEERS
from annkbench.extras import EXTRAS
from annkbench.files import FEWEST_ROWS
from annkbench.hard import suite
from annkbench.session import Session
from annkbench.vectors import QUERIES, Metric

NEWEST_SERVER = "18"
ALL_SETS = list(datasets.CATALOGUE)


def at_least(low: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < low:
            raise argparse.ArgumentTypeError(f"must be at least {low}")
        return int(text)

    return integer


def assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f'expected NAME=VALUE, found "{text}"')
    return name, value


def index_option(text: str) -> tuple[str, str, str]:
    engine, _, option = text.partition(".")
    if engine not in ENGINES:
        raise argparse.ArgumentTypeError(f"must begin with one of {', '.join(ENGINES)} and a dot")
    return engine, *assignment(option)


def other_annk(text: str) -> Path:
    path = Path(text).absolute()
    if not (path / "test/env/stage").is_file() and not (
        path.is_file() and path.name == "pg_config"
    ):
        raise argparse.ArgumentTypeError(f'"{text}" is neither a checkout nor a pg_config')
    return path


def add_server_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--rows", type=at_least(FEWEST_ROWS), help="use only the first ROWS rows")
    add("--pg-config", default=os.environ.get("PG_CONFIG"), help="default: $PG_CONFIG, if set")


def add_measuring_options(
    command: argparse.ArgumentParser, sets: list[str], engines: list[str], queries: int
) -> None:
    add_server_options(command)
    add = command.add_argument
    files = "or .npy, .fvecs or ann-benchmarks .hdf5 files"
    command.set_defaults(sets=sets)
    if sets:
        add("--sets", nargs="+", metavar="SET", help=f"{', '.join(datasets.NAMED_SETS)}, {files}")
        add("--metric", choices=get_args(Metric), help="of a file; default: its own, or l2")
    add("--queries", type=at_least(10), default=queries, help="default: %(default)s")
    add("--engines", nargs="+", choices=engines, default=engines)
    add("--column", choices=("vector", "real[]"), default="vector", help="real[] is for annk alone")
    add("--keep", type=Path, metavar="DIR", help="keep tables and pgvector's indexes, for reuse")
    add("--set", type=assignment, action="append", default=[], help="NAME=VALUE, for the server")
    add("--option", type=index_option, action="append", default=[], help="such as hnsw.m=32")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("bench/run", description="Benchmarks of annk.")
    add = parser.add_subparsers(dest="command", required=True).add_parser

    command = add("compare", help=compare.__doc__)
    add_measuring_options(command, ALL_SETS, list(ENGINES), 300)
    command.add_argument("--extras", nargs="+", choices=[*EXTRAS, "all"], default=[])
    add_measuring_options(add("recall", help=recall.__doc__), ALL_SETS, ["annk"], QUERIES)
    add_measuring_options(add("filters", help=filters.__doc__), ALL_SETS, list(ENGINES), QUERIES)
    command = add("filtered", help=filtered.__doc__)
    add_measuring_options(command, ["sift"], list(ENGINES), QUERIES)
    command.add_argument("--qdrant", action="store_true", help="also time its embedded engine")
    add_measuring_options(add("plans", help=plans.__doc__), ALL_SETS, ["annk"], 50)
    add_measuring_options(add("statements", help=statements.__doc__), ALL_SETS, ["annk"], 30)
    add_measuring_options(add("tenants", help=tenants.__doc__), ["sift"], ["annk"], 200)
    add_measuring_options(add("storage", help=storage.__doc__), ALL_SETS, ["annk"], 300)
    command = add("versus", help=versus.__doc__)
    command.add_argument(
        "other", type=other_annk, help="a checkout, or an installation's pg_config"
    )
    add_measuring_options(command, ALL_SETS, ["annk"], 300)
    command.add_argument("--builds", type=at_least(1), default=2, help="default: %(default)s")
    command.add_argument("--same-answers", action="store_true", help="from the other's index")
    command = add("live", help=live.__doc__)
    add_measuring_options(command, ["text"], ["annk", "hnsw"], 300)
    command.add_argument("--parts", nargs="+", choices=live.PARTS, default=live.PARTS)
    command = add("disk", help=disk.__doc__)
    add_measuring_options(command, ["sift"], ["annk", "hnsw"], 600)
    command.add_argument("--parts", nargs="+", choices=disk.PARTS, default=disk.PARTS)
    command = add("scale", help=scale.__doc__)
    add_measuring_options(command, list(datasets.LARGE_SETS), ["annk"], QUERIES)
    add_measuring_options(add("sparse", help=sparse.__doc__), [], sparse.ENGINES, 300)
    command = add("hard", help=suite.__doc__)
    add_measuring_options(command, [], list(ENGINES), QUERIES)
    suite.add_options(command)

    command = add("plot", help="Draw the results of compare as a PNG.")
    command.add_argument("--results", type=Path, help="a JSON file; default: the latest")
    command.add_argument("--output", type=Path, help="default: beside the results")
    command = add("data", help="Make the data sets now, and not when first needed.")
    command.add_argument("--sets", nargs="+", choices=datasets.NAMED_SETS, default=ALL_SETS)
    command = add("demo", help=demo.__doc__, prog="bench/demo")
    add_server_options(command)
    command.add_argument("--psql", action="store_true", help="end in psql on the cluster")
    return parser.parse_args()


def measure(options: argparse.Namespace) -> None:
    engines = [engine for engine in ENGINES if engine in options.engines]
    extensions = ["annk"] if "annk" in engines else []
    if options.column == "vector":
        extensions += ["vector", "annk_pgvector"] if extensions else ["vector"]
    elif extensions:
        engines = [engine for engine in engines if engine not in PEERS]
    else:
        raise BenchError("pgvector cannot index real[]")
    index_options = {
        engine: {name: value for owner, name, value in options.option if owner == engine}
        for engine in engines
    }
    sets = [
        datasets.load(name, options.rows, options.queries, options.metric) for name in options.sets
    ]
    pg_config = options.pg_config or server.script("server", NEWEST_SERVER)
    settings = server.SETTINGS | dict(options.set)
    running = partial(server.running, pg_config, extensions, settings, index_options)
    with running(options.keep) as cluster:
        session = Session(cluster, sets, engines, options.column)
        match options.command:
            case "compare":
                wanted = EXTRAS if "all" in options.extras else options.extras
                compare.run(session, [EXTRAS[name] for name in wanted])
            case "recall":
                recall.run(session)
            case "filters":
                filters.run(session)
            case "filtered":
                filtered.run(session, options.qdrant)
            case "plans":
                plans.run(session)
            case "statements":
                statements.run(session)
            case "tenants":
                tenants.run(session)
            case "storage":
                storage.run(session)
            case "versus":
                with running(options.keep and options.keep / "other", options.other) as other:
                    versus.run(session, other, options.builds, options.same_answers)
            case "sparse":
                sparse.run(cluster, engines, options.rows, options.queries)
            case "hard":
                suite.run(session, options)
            case "scale":
                scale.run(session)
            case "disk":
                disk.run(session, options.parts)
            case "live":
                live.run(session, options.parts, whole_sets=options.rows is None)


def dispatch(options: argparse.Namespace) -> None:
    match options.command:
        case "data":
            for data in map(datasets.cached, options.sets):
                say(f"{data.name}: {data.rows:,} x {data.dimensions}, {data.metric}")
        case "demo":
            pg_config = options.pg_config or server.script("server", "debian")
            demo.run(pg_config, options.rows, options.psql)
        case "plot":
            from annkbench import plot

            source = options.results or cache.directory("results") / "compare.json"
            plot.run(source, options.output or source.with_suffix(".png"))
        case _:
            measure(options)


def main() -> None:
    # Unwind on these too, so that the cluster is stopped and removed.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        dispatch(parse())
    except (BenchError, OSError, psycopg.Error) as fault:
        sys.exit(f"bench/run: {fault}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    main()
