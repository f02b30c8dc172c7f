"""A throwaway PostgreSQL cluster with this checkout's annk, made by the scripts in test/env."""

import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psycopg

from annkbench.console import BenchError, say
from annkbench.engines import Settings

CHECKOUT = Path(__file__).resolve().parents[2]
CORES = len(os.sched_getaffinity(0))
MEMORY_MB = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20
ROOMY_MB = min(4096, MEMORY_MB // 4)

# The same for every index. Generic plans make the plan that is checked the plan that is timed.
SETTINGS = {
    "shared_buffers": f"{ROOMY_MB}MB",
    "maintenance_work_mem": f"{ROOMY_MB}MB",
    "work_mem": "64MB",
    "max_parallel_maintenance_workers": str(CORES - 1),
    "max_parallel_workers": str(max(8, CORES)),
    "max_worker_processes": str(max(8, CORES + 1)),
    "max_wal_size": "4GB",
    "checkpoint_timeout": "1h",
    "synchronous_commit": "off",
    "random_page_cost": "1.1",
    "autovacuum": "off",
    "jit": "off",
    "plan_cache_mode": "force_generic_plan",
}

Connection = psycopg.Connection[tuple[Any, ...]]


def scalar(connection: Connection, query: str, *parameters: object) -> Any:
    return connection.execute(query, parameters or None).fetchall()[0][0]


def script(name: str, *arguments: str | Path, checkout: Path = CHECKOUT) -> str:
    done = subprocess.run([checkout / "test/env" / name, *arguments], stdout=subprocess.PIPE)
    if done.returncode != 0:
        raise BenchError(f"test/env/{name} failed")
    return done.stdout.decode().strip()


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


@dataclass
class Server:
    bindir: Path
    datadir: Path
    settings: Settings
    index_options: Mapping[str, Settings]
    keep: bool
    address: dict[str, str] = field(default_factory=dict)

    def start(self, settings: Settings) -> None:
        flags = [f"-c{name}={value}" for name, value in {**self.settings, **settings}.items()]
        words = shlex.split(script("cluster", "start", self.bindir, self.datadir, *flags))
        self.address = dict(word.split("=", 1) for word in words if "=" in word)

    def stop(self) -> None:
        script("cluster", "stop", self.bindir, self.datadir)

    @contextmanager
    def restarted(self, settings: Settings) -> Iterator[None]:
        self.stop()
        self.start(settings)
        yield
        self.stop()
        self.start({})

    @contextmanager
    def run_by(self, bindir: Path) -> Iterator[None]:
        """Run the cluster with another installation of the same PostgreSQL."""
        self.stop()
        own, self.bindir = self.bindir, bindir
        self.start({})
        yield
        self.stop()
        self.bindir = own
        self.start({})

    def client_environment(self, settings: Settings) -> dict[str, str]:
        """Return the environment in which psql or pgbench connects as connect() does."""
        options = " ".join(f"-c {name}={value}" for name, value in settings.items())
        return {**os.environ, **self.address, "PGOPTIONS": options}

    def connect(self, settings: Settings | None = None) -> Connection:
        environment = self.client_environment(settings or {})
        return psycopg.connect(
            host=environment["PGHOST"],
            port=environment["PGPORT"],
            user=environment["PGUSER"],
            dbname=environment["PGDATABASE"],
            options=environment["PGOPTIONS"],
            autocommit=True,
            prepare_threshold=None,
        )

    def run(self, statement: str, *parameters: object) -> None:
        with self.connect() as connection:
            connection.execute(statement, parameters or None)

    def value(self, query: str, *parameters: object) -> Any:
        with self.connect() as connection:
            return scalar(connection, query, *parameters)

    def version_of(self, extension: str) -> str | None:
        query = "SELECT max(default_version) FROM pg_available_extensions WHERE name = %s"
        version: str | None = self.value(query, extension)
        return version

    def create_extensions(self, extensions: Sequence[str]) -> None:
        if "vector" in extensions and not self.version_of("vector"):
            raise BenchError("this PostgreSQL has no pgvector; name one that has with --pg-config")
        if self.keep:
            # Its indexes go too: an earlier build of annk made them.
            self.run("DROP EXTENSION IF EXISTS annk CASCADE")
        for extension in [*extensions, *filter(self.version_of, ["pg_prewarm"])]:
            self.run(f"CREATE EXTENSION IF NOT EXISTS {extension}")

    def describe(self) -> dict[str, str]:
        return {
            "started": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "processor": processor(),
            "cores": str(CORES),
            "PostgreSQL": self.value("SHOW server_version"),
            "pgvector": self.version_of("vector") or "none",
            "annk": self.version_of("annk") or "none",
            "settings": " ".join(f"{name}={value}" for name, value in self.settings.items()),
        }


@contextmanager
def running(
    pg_config: str,
    extensions: Sequence[str],
    settings: Settings,
    index_options: Mapping[str, Settings] | None = None,
    keep: Path | None = None,
    annk: Path = CHECKOUT,
) -> Iterator[Server]:
    """Run a cluster with these extensions. Its files outlive it only in the directory keep.

    annk is a checkout to build, or the pg_config of an installation to use as it is.
    """
    # libpq would let these lead a connection to some other server.
    for variable in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[variable]
    with ExitStack() as cleanup:
        if keep is None:
            home = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="annk-bench.")))
            home.chmod(0o755)
        else:
            home = keep.resolve()
            home.mkdir(0o755, parents=True, exist_ok=True)
        if annk.is_file():
            bindir = subprocess.check_output([annk, "--bindir"], text=True).strip()
        elif "annk" in extensions or (home / "stage").exists():
            say(f"building {annk}")
            bindir = script("stage", pg_config, home / "stage", checkout=annk)
        else:
            bindir = script("relocate", pg_config, home / "plain")
        server = Server(Path(bindir), home / "data", settings, index_options or {}, bool(keep))
        server.start({})
        cleanup.callback(server.stop)
        server.create_extensions(extensions)
        yield server
