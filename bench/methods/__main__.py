"""Each paper's method beside that paper's own baseline."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from annkbench import datasets, report
from annkbench.console import BenchError, say
from methods import crossover, graph, k2means, optimist, shards, sheesh


@dataclass(frozen=True)
class Part:
    title: str
    header: Sequence[str]
    figures: Callable[..., Iterator[list[str]]]  # the table's rows for one set
    sets: dict[str, int | None]  # the default ones, and the rows to take of each
    options: Sequence[str] = ()  # those that "figures" takes


PARTS = {
    "sheesh": Part(
        "SHEESH beside Faiss's k-means",
        sheesh.HEADER,
        sheesh.figures,
        {"sift": 200_000},
        ("centres", "iterations"),
    ),
    "crossover": Part(
        "SHEESH's graph of centres beside a matrix product",
        crossover.HEADER,
        crossover.figures,
        {"sift": 400_000, "text": 200_000, "xlmr": 100_000},
    ),
    "k2": Part(
        "k²-means beside Lloyd's with k-means++",
        k2means.HEADER,
        k2means.figures,
        {"fashion": 30_000, "sift": 50_000},
        ("centres",),
    ),
    "pipnn": Part(
        f"PiPNN beside hnswlib, searched to recall {graph.RECALL}",
        graph.HEADER,
        graph.figures,
        {"sift": 100_000, "text": 50_000},
    ),
    "optimist": Part(
        f"OPTIMIST beside the means: rows probed at recall {optimist.RECALL}",
        optimist.HEADER,
        optimist.figures,
        {"gpt2": None, "xlmr": 50_000, "fashion": None},
    ),
    "shards": Part(
        f"Shards: recall in the first, by router, and shards asked at recall {shards.RECALL}",
        shards.HEADER,
        shards.figures,
        dict.fromkeys(("fashion", "sift", "gpt2"), 40_000),
    ),
}


def positive(text: str) -> int:
    if not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"{text} is not between 1 and {2**31 - 1}")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("bench/run methods", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="default: all")
    add("--sets", nargs="+", metavar="SET", help="whole sets or files; default: each part's slices")
    add("--metric", choices=["l2", "cosine", "ip"], help="for files")
    add("--rows", type=positive, help="use only the first ROWS rows")
    add("--queries", type=positive, default=1000, help="default: %(default)s")
    add("--centres", type=positive, help=f"sheesh: {sheesh.CENTRES}; k2: {k2means.CENTRES}")
    add("--iterations", type=positive, help=f"sheesh: {sheesh.ITERATIONS}")
    return parser.parse_args()


def run(part: Part, options: argparse.Namespace) -> None:
    given = {name: value for name in part.options if (value := getattr(options, name))}
    rows = []
    for name, most in (dict.fromkeys(options.sets) if options.sets else part.sets).items():
        data = datasets.load(name, options.rows or most, options.queries, options.metric)
        say(f"{data.name}: {part.title}")
        label = f"{data.name}, {data.rows:,}"
        for cells in part.figures(data, **given):
            rows.append([label, *cells])
            label = ""
    report.table(part.title, ["set, rows", *part.header], rows)


def main() -> None:
    options = parse_arguments()
    try:
        for name in options.parts:
            run(PARTS[name], options)
    except BenchError as fault:
        sys.exit(f"bench/run methods: {fault}")


if __name__ == "__main__":
    main()
