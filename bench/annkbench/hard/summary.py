"""The tables that the hard workloads print."""

from collections.abc import Sequence

from annkbench import report
from annkbench.curves import least
from annkbench.engines import ENGINES, PEERS
from annkbench.hard.grading import TOLERANCE, Cell
from annkbench.hard.measure import TARGET, K, Outcome
from annkbench.report import ABSENT, micros, number, ratio, times


def share(value: float | None) -> str:
    return ABSENT if value is None else f"{value:.3f}"


def marked(cell: Cell) -> str:
    return f"**{cell.recall:.3f}** ±{cell.error:.3f}" if cell.missed else share(cell.recall)


def progress(outcome: Outcome) -> str:
    worst = min(outcome.cells, key=lambda cell: cell.recall - cell.target)
    return (
        f"{outcome.name}: recall {outcome.default_recall:.3f} (reported {share(outcome.reported)}),"
        f" {outcome.work.codes:.0f} codes, {outcome.work.vectors:.0f} vectors;"
        f" {sum(cell.missed for cell in outcome.cells)} of {len(outcome.cells)} miss; worst"
        f" {worst.recall:.3f} for {worst.target}, k = {worst.k}, {worst.percent}% of the rows"
    )


def show_recall(outcomes: Sequence[Outcome]) -> None:
    for percent in dict.fromkeys(cell.percent for cell in outcomes[0].cells):
        rows = {o.name: [cell for cell in o.cells if cell.percent == percent] for o in outcomes}
        report.table(
            "Recall" if percent == 100 else f"Recall under a filter that keeps {percent}%",
            ["workload", *(f"{cell.target} k={cell.k}" for cell in rows[outcomes[0].name])],
            [[name, *map(marked, cells)] for name, cells in rows.items()],
        )
    cells = [cell for outcome in outcomes for cell in outcome.cells]
    print(
        f"\n{sum(cell.missed for cell in cells)} of {len(cells)} are more than {TOLERANCE} under"
        " the target. They are in bold, with their standard errors."
    )


def show_defaults(outcomes: Sequence[Outcome]) -> None:
    report.table(
        f"At the default settings, k = {K}",
        [
            "workload",
            "recall",
            "annk_recall",
            "its error",
            "hnsw's recall",
            "codes",
            "vectors",
            "µs",
        ],
        [
            [
                o.name,
                share(o.default_recall),
                share(o.reported),
                ABSENT if o.reported is None else f"{o.reported - o.default_recall:+.3f}",
                share(o.hnsw_default_recall),
                number(o.work.codes),
                number(o.work.vectors),
                micros(o.at_default.get("annk")),
            ]
            for o in outcomes
        ],
    )


def show_times(outcomes: Sequence[Outcome]) -> None:
    rows = [
        [
            o.name,
            *(micros(o.at_target.get(engine)) for engine in ENGINES),
            times(ratio(least(map(o.at_target.get, PEERS)), o.at_target["annk"])),
        ]
        for o in outcomes
        if o.at_target
    ]
    if rows:
        report.table(f"µs a query at recall {TARGET}", ["workload", *ENGINES, "annk's gain"], rows)
        print(f"\n{ABSENT}: not run, never reached the recall, or (ivfflat) was slower than hnsw.")


def show_baselines(outcomes: Sequence[Outcome]) -> None:
    rows = [
        [
            o.name,
            times(ratio(o.work.codes, o.baseline_work.codes)),
            times(ratio(o.work.vectors, o.baseline_work.vectors)),
            times(ratio(o.at_default.get("annk"), o.at_default.get("baseline"))),
        ]
        for o in outcomes
        if o.baseline_work
    ]
    if rows:
        title = "Beside a fresh build on the same rows, unclustered, at the default settings"
        report.table(title, ["workload", "codes", "vectors", "time"], rows)


def show_calibrated(outcomes: Sequence[Outcome]) -> None:
    pairs = [(o, o.calibrated) for o in outcomes if o.calibrated]
    rows = [
        [
            before.name,
            *map(marked, after.cells),
            times(ratio(after.work.codes, before.work.codes)),
            times(ratio(after.work.vectors, before.work.vectors)),
            times(ratio(after.at_default.get("annk"), before.at_default.get("annk"))),
        ]
        for before, after in pairs
    ]
    if rows:
        limits = [f"recall k={cell.k}" for cell in pairs[0][1].cells]
        title = "After annk_calibrate on other queries, at the default settings, beside before"
        report.table(title, ["workload", *limits, "codes", "vectors", "time"], rows)


def show(outcomes: Sequence[Outcome]) -> None:
    for part in (show_recall, show_defaults, show_times, show_baselines, show_calibrated):
        part(outcomes)
