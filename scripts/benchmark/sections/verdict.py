import csv
import statistics
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from .. import problems
from ..checks import require
from ..runner import Bench, Run
from ..table import Row, at_most, duration

SHARE = 0.05


def trace(bench: Bench) -> list[dict[str, str]]:
    with bench.trace.open(newline="") as file:
        return list(csv.DictReader(file))


def checking(bench: Bench, problem: Path, tolerance: float, *settings: str) -> float:
    """The time by which iterations that end in a check outlast the median of the ten before them.

    The difference between two whole runs would be lost in their noise.
    """
    flags = ["--timing", "--every", "1"]
    _, summary = bench.attempt(problem, f"solver.tolerance={tolerance!r}", *settings, flags=flags)
    require(summary["check"] is not None, f"{problem.name} was never checked: {summary['message']}")
    rows = trace(bench)
    lengths = [float(row["seconds"]) - float(last["seconds"]) for last, row in pairwise(rows)]
    due = [k for k, row in enumerate(rows[1:]) if float(row["residual"]) < tolerance]
    require(bool(due) and due[0] > 0, f"{problem.name} met its tolerance too soon to time the check")
    usual = statistics.median(lengths[: due[0]][-10:])
    return sum(lengths[k] - usual for k in due)


def share(what: str, checks: list[float], run: Run) -> Row:
    return Row(what, duration("check", statistics.median(checks)), duration("whole run", run.wall), at_most(SHARE))


def measure(bench: Bench) -> Iterator[Row]:
    """What the check of a verdict adds to the wireless example, and to a million agents."""
    example = bench.example("wireless")
    [run] = bench.side_by_side(10, lambda: bench.run(example, 1000, reference=True, every_row=True))
    checks = [checking(bench, example, 1e-8) for _ in range(bench.repeats(9))]
    yield share("checking the verdict of the wireless example", checks, run)

    # This run is far from converging. A tolerance just above its least residual brings on one check all the same.
    agents, iterations, alpha = bench.agents(1_000_000), 100, "solver.alpha=2"
    problem = problems.wireless(bench.folder, problems.torus(agents))
    run = bench.run(problem, iterations, alpha, every_row=True)
    least = min(trace(bench), key=lambda row: float(row["residual"]))
    tolerance, cap = float(least["residual"]) * (1 + 1e-9), f"solver.iterations={least['iteration']}"
    checks = [checking(bench, problem, tolerance, alpha, cap) for _ in range(bench.repeats(3))]
    yield share(f"one check beside {iterations} iterations of wireless on a torus of {agents:,}", checks, run)
