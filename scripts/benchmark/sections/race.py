import math
import statistics
import time
from collections.abc import Iterator

import numpy as np

from .. import races
from ..checks import require, require_close
from ..races import Race
from ..runner import Bench
from ..table import Figure, Row, at_most, duration

SEED = 5
LIMIT = 10  # seconds for a run of pcsolve
REPEAT_BELOW = 3  # seconds for both sides: a longer race is run once


def contest(bench: Bench, race: Race) -> Row:
    """A problem that pcsolve leaves unsolved is a miss. A wrong answer is a failure."""
    limit = 1 if bench.quick else LIMIT
    ours = theirs = math.inf
    for _ in range(bench.repeats(3)):
        start = time.perf_counter()
        central = race.central()
        central.solve(solver="CLARABEL", max_threads=1)
        theirs = min(theirs, time.perf_counter() - start)
        require(central.status == "optimal", f"CVXPY ended as {central.status} on {race.name}")

        usage, summary = bench.attempt(race.file, f"solver.time_limit={limit}")
        iterations = f"{summary['iterations']:,} iterations"
        if summary["status"] != "converged":
            unsolved = Figure("pcsolve", math.inf, f"`{summary['status']}` after {iterations}")
            return Row(race.name, unsolved, duration("CVXPY", theirs), at_most(10))
        require_close(f"the objectives of pcsolve and CVXPY on {race.name}", summary["objective"], central.value, 1e-5)
        ours = min(ours, usage.wall)
        if ours + theirs > REPEAT_BELOW:
            break
    return Row(race.name, duration(f"pcsolve ({iterations})", ours), duration("CVXPY", theirs), at_most(10))


def mean(label: str, figures: list[Figure]) -> Figure:
    unsolved = sum(math.isinf(figure.value) for figure in figures)
    if unsolved:
        return Figure(label, math.inf, f"{unsolved} unsolved")
    return duration(label, statistics.geometric_mean(figure.value for figure in figures))


def measure(bench: Bench) -> Iterator[Row]:
    """The whole process, with default settings, against CVXPY's central solve with Clarabel."""
    races.load_solver()
    for group, makers in races.GROUPS.items():
        rows = []
        for make in makers:
            rows.append(contest(bench, make(bench.folder, np.random.default_rng(SEED))))
            yield rows[-1]
        ours, theirs = mean("pcsolve", [row.first for row in rows]), mean("CVXPY", [row.second for row in rows])
        yield Row(f"**geometric mean of these {len(rows)}**, with {group}", ours, theirs, at_most(1))
