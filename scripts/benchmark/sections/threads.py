import sys
from collections.abc import Iterator
from functools import partial

from .. import data, problems
from ..checks import require_close
from ..hardware import cores
from ..runner import Bench
from ..table import Row, at_least, duration

NO_LOSS = 0.95  # 1, less the noise of timing


def measure(bench: Bench) -> Iterator[Row]:
    """Two threads against one: many agents, heavy local steps, and a small problem."""
    if cores() < 2:
        print("threads skipped: there is only one core", file=sys.stderr)
        return
    agents = bench.agents(100_000)
    large = problems.wireless(bench.folder, problems.torus(agents))
    heavy = problems.fit(bench.folder, problems.torus(64), data.classification(64, 100, 30), problems.LOGISTIC)
    small = problems.wireless(bench.folder, problems.listed(data.network(50)))
    cases = [
        (f"wireless, {agents:,} agents", large, 200, 1.6),
        ("logistic regression, 64 agents with 100 x 30 data each", heavy, 100, 1.6),
        ("wireless, 50 agents", small, 20_000, NO_LOSS),
    ]
    for what, problem, iterations, target in cases if bench.every_target else cases[:1]:
        run = partial(bench.run, problem, iterations, "solver.alpha=2")
        one, two = bench.side_by_side(3, run, partial(run, threads=2))
        require_close(f"the answers of one and two threads ({what})", one.answer, two.answer, 0)
        figures = duration("1 thread", one.iterate), duration("2 threads", two.iterate)
        yield Row(f"{what}, {iterations:,} iterations", *figures, at_least(target))
