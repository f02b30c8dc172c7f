"""A large set beside a tenth of it: builds, queries, high targets, and an index beyond memory."""

from functools import partial

from annkbench import compare, disk, duel, live, report
from annkbench.curves import at_recall, sweep
from annkbench.datasets import Dataset
from annkbench.disk import Figures, Outcome
from annkbench.engines import Knob, ladder
from annkbench.report import number, ratio
from annkbench.server import MEMORY_MB
from annkbench.session import Session
from annkbench.table import Table
from annkbench.timing import searching

K = 10
TARGETS = (0.9, 0.95, 0.99, 0.999)
WIDEST_WALK = 10_000
TIMED_QUERIES = 300

# Builds and searches cannot both have most of the machine's memory, so each gets it in turn.
MOST_MB = MEMORY_MB * 5 // 8
BUILDING = {"shared_buffers": "512MB", "maintenance_work_mem": f"{MOST_MB}MB"}


def builds(table: Table, tenth: Table) -> Figures:
    """The build in ample memory comes last, and its index stays for the searches."""
    small = f"{live.SMALL_MEMORY_MB}MB"
    spilled = []
    with table.server.connect({"maintenance_work_mem": small}) as connection:
        peak = live.peak_private_mb(
            connection.info.backend_pid, lambda: spilled.append(table.build_on(connection, "annk"))
        )
    table.drop_index("annk")
    part, whole = tenth.build("annk"), table.build("annk")
    yield "build, seconds", whole.seconds
    yield "build time a row ÷ a tenth's", whole.seconds / (10 * part.seconds)
    yield f"build in {small}: time ÷ ample memory's", spilled[0].seconds / whole.seconds
    yield f"build in {small}: private MB", peak
    yield "index ÷ the raw vectors", whole.size / table.data.base.nbytes


def targets(table: Table) -> Figures:
    """A hand setting is read at the recall that the target gave, if that is the lower."""
    with searching(table, "annk", K) as search:
        search.require("annk")
        automatic = [search.measure({"annk.recall": str(target)}) for target in TARGETS]
        attempt = partial(search.attempt, patience=2 * automatic[-1].mean)
        by_hand = sweep(attempt, Knob("annk.ef_search", ladder(K, WIDEST_WALK)), TARGETS)
    timed = table.data.first(None, TIMED_QUERIES)
    for target, point in zip(TARGETS, automatic, strict=True):
        own, best, reached = [point], list(by_hand), min(target, point.recall)
        duel.retime(K, reached, [duel.Side(table, "annk", c, data=timed) for c in (own, best)])
        story = f"annk.recall = {target}"
        yield f"{story}: share of the neighbours missed, %", 100 * (1 - point.recall)
        yield f"{story}: µs", own[0].mean * 1e6
        yield f"{story}: time ÷ a hand setting's", ratio(own[0].mean, at_recall(best, reached))


def measure(session: Session, data: Dataset) -> Outcome:
    outcome = Outcome(data.name, {})
    table = Table(session.server, data, "whole", session.column)
    fewer = data.first(data.rows // 10, len(data.queries))
    tenth = Table(session.server, fewer, "tenth", session.column)
    table.load()
    tenth.load()
    with session.server.restarted(BUILDING):
        outcome.add("annk", builds(table, tenth))
    with session.server.restarted({"shared_buffers": f"{MOST_MB}MB"}):
        growth = compare.time_ratio(table, tenth, "annk")
        outcome.add("annk", iter([("query time at recall 0.95 ÷ a tenth's", growth)]))
        outcome.add("annk", targets(table))
        outcome.add("annk", disk.backend(table, "annk"))
    tenth.release()
    outcome.add("annk", disk.reads(table, "annk"))
    table.release()
    return outcome


def run(session: Session) -> None:
    outcomes = session.each_set("scale", partial(measure, session))
    rows = [
        [what, *(number(outcome.figures[what]["annk"]) for outcome in outcomes)]
        for what in outcomes[0].figures
    ]
    report.table("Large sets", ["what", *(outcome.name for outcome in outcomes)], rows)
