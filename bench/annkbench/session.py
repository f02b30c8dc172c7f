"""What every measuring command is given: a server, data sets, engines, and a place for results."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from annkbench import report
from annkbench.console import say
from annkbench.datasets import Dataset
from annkbench.engines import PEER_MOST_DIMENSIONS, PEERS
from annkbench.server import Server
from annkbench.wire import ColumnType

Result = TypeVar("Result")


@dataclass(frozen=True)
class Session:
    server: Server
    sets: Sequence[Dataset]
    engines: Sequence[str]
    column: ColumnType

    def engines_for(self, data: Dataset) -> Iterator[str]:
        for engine in self.engines:
            if engine in PEERS and data.dimensions > PEER_MOST_DIMENSIONS:
                say(f"{data.name}: {engine} cannot index {data.dimensions} dimensions")
            elif engine == "ivfflat" and data.metric in ("l1", "jaccard"):
                say(f"{data.name}: {engine} has no operator class for {data.metric}")
            else:
                yield engine

    def each_set(self, command: str, measure: Callable[[Dataset], Result]) -> list[Result]:
        """Measure every set, saving after each so that a failure loses only the last."""
        environment = self.server.describe()
        results = []
        for data in self.sets:
            results.append(measure(data))
            say(f"{data.name}: saved in {report.save(command, environment, results)}")
        print(f"## bench/run {command}\n")
        print("\n".join(f"- {name}: {value}" for name, value in environment.items()))
        return results
