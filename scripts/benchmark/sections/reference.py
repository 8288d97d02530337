from collections.abc import Iterator
from functools import partial

import numpy as np

from .. import data, problems, races
from ..checks import require, require_close
from ..runner import Bench
from ..table import Row, at_most, duration
from ..timing import fastest

ABOUT_ONE = 2  # room to build the central problem, and to refine and check its solution


def against_clarabel(bench: Bench) -> Row:
    race = races.charging(bench.folder, np.random.default_rng(6))
    objectives = {}

    def reference() -> float:
        _, summary = bench.attempt(race.file, "solver.iterations=1", reference=True)
        require(summary["reference"] is not None, f"{race.name} got no reference")
        objectives["pcsolve"] = summary["reference"]["objective"]
        return float(summary["seconds"]["reference"])

    def clarabel() -> float:
        central = race.central()
        objectives["CVXPY"] = central.solve(solver="CLARABEL", max_threads=1)
        require(central.status == "optimal", f"CVXPY ended as {central.status} on {race.name}")
        return float(central.solver_stats.solve_time)

    ours, theirs = fastest(bench.repeats(3), reference, clarabel)
    require_close("the objectives of the reference and of CVXPY", objectives["pcsolve"], objectives["CVXPY"], 1e-6)
    return Row(race.name, duration("reference", ours), duration("one Clarabel solve", theirs), at_most(ABOUT_ONE))


def measure(bench: Bench) -> Iterator[Row]:
    """The central reference solution against one Clarabel solve, and against 1000 iterations at 100,000 agents."""
    yield against_clarabel(bench)
    if not bench.every_target:
        return
    agents = bench.agents(100_000)
    graph = problems.torus(agents)
    for name, problem, alpha in [
        ("wireless", problems.wireless(bench.folder, graph), 2),
        ("dispatch", problems.dispatch(bench.folder, graph, data.grid(agents)), 0.1),
    ]:
        [run] = bench.side_by_side(2, partial(bench.run, problem, 1000, f"solver.alpha={alpha}", reference=True))
        figures = duration("reference", run.reference), duration("1000 iterations", run.iterate)
        yield Row(f"{name}, {agents:,} agents", *figures, at_most(1))
