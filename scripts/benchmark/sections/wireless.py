from collections.abc import Iterator

from ..checks import require
from ..hardware import cores
from ..runner import Bench
from ..table import Row, at_most, duration


def measure(bench: Bench) -> Iterator[Row]:
    """The wall time of the bundled wireless example, with its reference and every row."""
    problem = bench.example("wireless")
    [run] = bench.side_by_side(10, lambda: bench.run(problem, 1000, threads=cores(), reference=True, every_row=True))
    error = run.solution_error
    require(error is not None and error < 1e-7, f"the wireless example ended with an error of {error}")
    what = "the whole run: 50 agents, 1000 iterations, reference and CSV"
    yield Row(what, duration("wall time", run.wall), duration("limit", 0.03), at_most(1))
