from collections.abc import Iterator

from .. import problems
from ..checks import require_close
from ..runner import Bench, execute
from ..table import Row, at_least, duration
from ..timing import fastest

SIDE, ITERATIONS = 100, 1000
FLAGS = "-O3 -march=native -ffast-math"


def measure(bench: Bench) -> Iterator[Row]:
    """One thread against a C loop written for the wireless problem."""
    program = bench.compile("handwritten", FLAGS)
    problem = problems.wireless(bench.folder, problems.torus(SIDE**2))
    means = {}

    def by_hand() -> float:
        means["C"], seconds, _ = map(float, execute([program, str(SIDE), str(ITERATIONS)]).split())
        return seconds

    def by_formulas() -> float:
        run = bench.run(problem, ITERATIONS, "solver.alpha=2")
        means["pcsolve"] = run.answer[0]
        return run.iterate

    theirs, ours = (time / SIDE**2 / ITERATIONS for time in fastest(bench.repeats(5), by_hand, by_formulas))
    require_close("the means of x from pcsolve and from the C loop", means["pcsolve"], means["C"], 1e-9)
    what = f"wireless on a {SIDE} x {SIDE} torus, per agent and iteration"
    yield Row(what, duration("C loop", theirs), duration("pcsolve", ours), at_least(2))
