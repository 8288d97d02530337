"""Runs pcsolve, and reads what a run cost and what it found."""

import csv
import json
import shlex
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .checks import Failure, require
from .data import Array

SOURCES = Path(__file__).parent
PATIENCE = 600  # seconds for one command
RAN = (0, 1, 3, 4)  # the exit codes of a run that leaves a summary, whatever its status


@dataclass(frozen=True)
class Usage:
    wall: float
    peak: int  # bytes


@dataclass(frozen=True)
class Run(Usage):
    setup: float
    reference: float
    iterate: float
    solution_error: float | None
    answer: Array  # the summary's variables, then its multipliers


def execute(command: Sequence[str | Path], codes: Sequence[int] = (0,)) -> str:
    """The stdout of a command that must exit with one of the codes."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=PATIENCE)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(str(error)) from error
    require(done.returncode in codes, f"`{shlex.join(words)}` exited with {done.returncode}\n{done.stderr}")
    return done.stdout


def overrides(settings: Sequence[str]) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def best(runs: Sequence[Run]) -> Run:
    """The least of each time, and the most memory."""
    return replace(
        runs[0],
        wall=min(run.wall for run in runs),
        peak=max(run.peak for run in runs),
        setup=min(run.setup for run in runs),
        reference=min(run.reference for run in runs),
        iterate=min(run.iterate for run in runs),
    )


class Bench:
    """The binaries under test, and a scratch folder for their inputs and outputs."""

    def __init__(self, folder: Path, binary: str, mpi_binary: str | None, quick: bool, every_target: bool) -> None:
        self.folder = folder
        self.binary = binary
        self.mpi_binary = mpi_binary
        self.quick = quick
        self.every_target = every_target
        self.trace = folder / "trace.csv"
        self.launcher = self.compile("launcher")

    def repeats(self, full: int) -> int:
        return 1 if self.quick else full

    def agents(self, full: int) -> int:
        return full // 10 if self.quick else full

    def compile(self, name: str, flags: str = "-O2") -> Path:
        execute(["cc", *flags.split(), "-o", self.folder / name, SOURCES / f"{name}.c", "-lm"])
        return self.folder / name

    def example(self, name: str) -> Path:
        path = self.folder / f"{name}.toml"
        path.write_text(execute([self.binary, "example", name]))
        return path

    def measure(self, command: Sequence[str | Path], mpirun: Sequence[str] = (), codes: Sequence[int] = (0,)) -> Usage:
        """What a command takes; under `mpirun`, the most that any rank takes."""
        for stale in self.folder.glob("*.usage"):
            stale.unlink()
        execute([*mpirun, self.launcher, self.folder, *command], codes)
        records = [path.read_text().split() for path in self.folder.glob("*.usage")]
        return Usage(max(float(wall) for wall, _ in records), max(int(peak) for _, peak in records))

    def check(self, problem: Path) -> Usage:
        return self.measure([self.binary, "check", problem])

    def attempt(
        self,
        problem: Path,
        *settings: str,
        reference: bool = False,
        flags: Sequence[str] = ("--every", "1000000"),
    ) -> tuple[Usage, dict[str, Any]]:
        """Runs on one thread until the run stops by its own rules. The caller judges the summary."""
        path = self.folder / "summary.json"
        path.unlink(missing_ok=True)
        command: list[str | Path] = [self.binary, "run", problem, "--quiet", "-o", self.trace, "--summary", path]
        command += [*flags, "--threads", "1", *overrides([f"solver.reference={str(reference).lower()}", *settings])]
        usage = self.measure(command, codes=RAN)
        require(path.exists(), f"{problem.name} left no summary")
        return usage, json.loads(path.read_text())

    def run(
        self,
        problem: Path,
        iterations: int,
        *settings: str,
        threads: int = 1,
        reference: bool = False,
        every_row: bool = False,
        flags: Sequence[str | Path] = (),
        mpirun: Sequence[str] = (),
    ) -> Run:
        """Runs exactly so many iterations: by default on one thread, with no reference and only the last row."""
        path = self.folder / "summary.json"
        path.unlink(missing_ok=True)
        self.trace.unlink(missing_ok=True)
        settings = (f"solver.iterations={iterations}", *settings, *([] if reference else ["solver.reference=false"]))
        binary = self.mpi_binary if mpirun and self.mpi_binary else self.binary
        command: list[str | Path] = [binary, "run", problem, "--quiet", "-o", self.trace, "--summary", path, *flags]
        command += ["--threads", str(threads), "--every", str(1 if every_row else iterations), *overrides(settings)]
        usage = self.measure(command, mpirun)

        summary = json.loads(path.read_text())
        ending = (summary["status"], summary["iterations"])
        require(ending == ("finished", iterations), f"{problem.name} ended as {ending}: {summary['message']}")
        require(not reference or summary["solution_error"] is not None, f"{problem.name} got no reference")
        rows = len(self.trace.read_text().splitlines()) - 1
        require(rows == (iterations if every_row else 1), f"{problem.name} wrote {rows} rows")
        parts = [*summary["variables"].values(), summary["multipliers"]]
        answer = np.array([value for part in parts for value in part], dtype=float)
        require(bool(np.isfinite(answer).all()), f"{problem.name} ended with undefined values")
        seconds = summary["seconds"]
        times = seconds["setup"], seconds["reference"], seconds["iterate"]
        return Run(usage.wall, usage.peak, *times, summary["solution_error"], answer)

    def side_by_side(self, repeats: int, *rivals: Callable[[], Run]) -> list[Run]:
        """The best of each rival's runs, taken in turns."""
        rounds = [[rival() for rival in rivals] for _ in range(self.repeats(repeats))]
        return [best(runs) for runs in zip(*rounds, strict=True)]

    def iterate(self, problem: Path, iterations: int, *settings: str) -> Array:
        """The variables after so many iterations, without the multipliers: a row for each agent."""
        path = self.folder / "trajectory.csv"
        self.run(problem, iterations, *settings, flags=["--trajectory", path])
        agents: dict[str, list[float]] = {}
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                if not row["variable"].startswith("lambda"):
                    agents.setdefault(row["agent"], []).append(float(row["value"]))
        return np.array(list(agents.values()))
