"""Recall and time on hard workloads: twins, foreign queries, tight clusters and changing rows."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass

from annkbench import report
from annkbench.console import BenchError, say
from annkbench.hard import measure, summary, workloads
from annkbench.hard.grading import Truth
from annkbench.hard.measure import Outcome
from annkbench.hard.samples import Sample
from annkbench.hard.tables import Tables
from annkbench.hard.workloads import Workload
from annkbench.session import Session
from annkbench.table import Table

CALIBRATION_QUERIES = 200


@dataclass(frozen=True)
class Choices:
    rows: int | None
    queries: int
    filters: Sequence[int]
    timed: bool


def baseline_of(workload: Workload, sample: Sample, choices: Choices) -> Sample | None:
    """Return the rows and queries on which a fresh build should be about as fast."""
    if workload.kind == "clusters":
        return workload.unchanged(choices.rows)
    return sample if sample.grown else None


def measure_workload(
    tables: Tables, workload: Workload, table: Table, sample: Sample, choices: Choices
) -> Outcome:
    truth = Truth(sample)
    cells = measure.cells(table, sample, truth, [100, *choices.filters])
    outcome = Outcome(workload.name, cells, measure.work(table, sample))
    if workload.kind != "foreign" and not workload.variation.endswith("edits"):
        outcome.reported = measure.reported_recall(table)
    subjects = {"annk": (table, sample)}
    if baseline := baseline_of(workload, sample, choices):
        subjects["baseline"] = tables.built(workload.source, baseline, "annk"), baseline
        outcome.baseline_work = measure.work(*subjects["baseline"])
    if choices.timed:
        peers = [engine for engine in tables.session.engines if engine != "annk"]
        rivals = {engine: tables.built(workload.source, sample, engine) for engine in peers}
        measure.time_at_target(outcome, {"annk": table, **rivals}, sample, truth)
        outcome.at_default = measure.time_at_default(subjects)
    return outcome


def measure_calibrated(name: str, table: Table, sample: Sample, choices: Choices) -> Outcome:
    """Calibrate on the last queries, and measure the others."""
    measure.calibrate(table, sample.queries[-CALIBRATION_QUERIES:])
    asked = sample.asking(sample.queries[:-CALIBRATION_QUERIES][: choices.queries])
    cells = measure.cells(table, asked, Truth(asked), [100], [measure.TARGET])
    outcome = Outcome(name, cells, measure.work(table, asked))
    if choices.timed:
        outcome.at_default = measure.time_at_default({"annk": (table, asked)})
    return outcome


def prepare(session: Session, chosen: Sequence[Workload], rows: int | None) -> None:
    """Load the tables and build the peers' indexes, for a kept cluster."""
    tables = Tables(session)
    for workload in chosen:
        say(workload.name)
        sample = workload.make(rows)
        for engine in session.engines:
            tables.built(workload.source, sample, engine)


def measure_all(session: Session, chosen: Sequence[Workload], choices: Choices) -> None:
    environment, tables = session.server.describe(), Tables(session)
    outcomes, foreign = [], []
    for workload in chosen:
        sample = workload.make(choices.rows)
        table = tables.annk(workload.source, sample)
        asked = sample.asking(sample.queries[: choices.queries])
        outcomes.append(measure_workload(tables, workload, table, asked, choices))
        say(summary.progress(outcomes[-1]))
        report.save("hard", environment, outcomes)
        if workload.kind == "foreign" and measure.can_calibrate(table):
            foreign.append((outcomes[-1], table, sample))
    # This comes last because it changes indexes that several workloads share.
    for outcome, table, sample in foreign:
        outcome.calibrated = measure_calibrated(outcome.name, table, sample, choices)
        say(f"calibrated {summary.progress(outcome.calibrated)}")
    say(f"saved in {report.save('hard', environment, outcomes)}")
    print("## bench/run hard\n")
    print("\n".join(f"- {name}: {value}" for name, value in environment.items()))
    summary.show(outcomes)


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "patterns",
        nargs="*",
        default=["*"],
        type=workloads.pattern,
        metavar="WORKLOAD",
        help="a kind, name or shell pattern; default: all",
    )
    add(
        "--filters",
        nargs="*",
        type=int,
        choices=range(1, 100),
        default=[10],
        metavar="PERCENT",
        help="the shares of the rows that filters keep; default: 10",
    )
    modes = command.add_mutually_exclusive_group()
    modes.add_argument("--recall-only", action="store_true", help="no timing and no peer")
    modes.add_argument("--prepare", action="store_true", help="only fill the cluster of --keep")


def run(session: Session, options: argparse.Namespace) -> None:
    chosen = workloads.matching(options.patterns)
    if options.prepare:
        if not session.server.keep:
            raise BenchError("--prepare needs --keep")
        prepare(session, chosen, options.rows)
    elif "annk" not in session.engines:
        raise BenchError("--engines must include annk")
    else:
        choices = Choices(options.rows, options.queries, options.filters, not options.recall_only)
        measure_all(session, chosen, choices)
