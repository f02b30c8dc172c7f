"""The hard workloads, by name: KIND/SET-VARIATION."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial

from annkbench.hard import samples
from annkbench.hard.samples import LAST_DIGITS, MODERATE, SMALL, Sample

ROWS = {
    "fashion": 30_000,
    "gpt2": 30_000,
    "passages": 19_000,
    "sift": 60_000,
    "text": 30_000,
    "xlmr": 30_000,
}

Change = Callable[[Sample], Sample]


@dataclass(frozen=True)
class Workload:
    """A real set, and the changes to make to it in order."""

    kind: str
    source: str
    variation: str
    changes: Sequence[Change] = ()

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.source}-{self.variation}".rstrip("-")

    def unchanged(self, most_rows: int | None) -> Sample:
        rows = ROWS[self.source]
        return samples.real(self.source, min(rows, most_rows or rows))

    def make(self, most_rows: int | None) -> Sample:
        sample = self.unchanged(most_rows)
        for change in self.changes:
            sample = change(sample)
        return sample


def twins() -> Iterator[Workload]:
    distances = {"digits": LAST_DIGITS, "small": SMALL, "moderate": MODERATE}
    for source, versions, distance, others in (
        ("text", 2, "digits", ["grown"]),
        ("gpt2", 2, "moderate", []),
        ("sift", 12, "digits", []),
        ("fashion", 12, "small", ["edits"]),
        ("text", 12, "moderate", ["edits", "grown"]),
        ("text", None, "digits", ["edits"]),
        ("sift", None, "small", ["edits", "grown"]),
    ):
        name = f"{versions or 'zipf'}-{distance}"
        change = partial(samples.twins, versions=versions, distance=distances[distance])
        yield Workload("twins", source, name, [change])
        if "edits" in others:
            yield Workload("twins", source, f"{name}-edits", [partial(change, edited=True)])
        if "grown" in others:
            yield Workload("twins", source, f"{name}-grown", [change, samples.grown])


def foreign() -> Iterator[Workload]:
    make = partial(Workload, "foreign")
    yield make("passages", "questions")
    yield make("passages", "questions-grown", [samples.grown])
    yield make("text", "questions", [partial(samples.other_model, name="passages")])
    for source, model in (("text", "gpt2"), ("xlmr", "gpt2"), ("gpt2", "xlmr")):
        yield make(source, f"by-{model}", [partial(samples.other_model, name=model)])
    for source, spreads in (("text", 1), ("sift", 1), ("sift", 3)):
        yield make(source, f"gap{spreads}", [partial(samples.gap, spreads=spreads)])
    for source, percent in (("text", 30), ("sift", 30), ("sift", 100)):
        yield make(source, f"permuted{percent}", [partial(samples.permuted, share=percent / 100)])
    yield make("fashion", "lacking", [samples.lacking])


def catalogue() -> Iterator[Workload]:
    yield from (Workload("plain", source, "") for source in ("text", "sift"))
    yield from twins()
    yield from foreign()
    for source, count in (("text", 6), ("sift", 4), ("sift", 40)):
        yield Workload("clusters", source, str(count), [partial(samples.clustered, clusters=count)])
    six = partial(samples.clustered, clusters=6)
    yield Workload("clusters", "text", "6-grown", [six, samples.grown])
    yield from (Workload("replaced", source, "", [samples.replaced]) for source in ("text", "sift"))
    yield Workload("drift", "sift", "", [samples.drifting])


def matching(patterns: Sequence[str]) -> list[Workload]:
    """Return the workloads whose name or kind matches any of these shell patterns."""
    return [
        workload
        for workload in catalogue()
        if any(text == workload.kind or fnmatchcase(workload.name, text) for text in patterns)
    ]


def pattern(text: str) -> str:
    if not matching([text]):
        names = ", ".join(workload.name for workload in catalogue())
        raise argparse.ArgumentTypeError(f'"{text}" matches none of {names}')
    return text
