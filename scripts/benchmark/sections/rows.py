from collections.abc import Iterator
from functools import partial

from .. import data, problems
from ..checks import require_close
from ..runner import Bench
from ..table import Row, at_most, duration


def measure(bench: Bench) -> Iterator[Row]:
    """Writing every row to a file against writing only the last."""
    many = bench.agents(100_000)
    for agents, graph, iterations in [
        (many, problems.torus(many), 200),
        (50, problems.listed(data.network(50)), 20_000),
    ]:
        run = partial(bench.run, problems.wireless(bench.folder, graph), iterations, "solver.alpha=2")
        every, last = bench.side_by_side(5, partial(run, every_row=True), run)
        require_close("the answers with and without rows", every.answer, last.answer, 0)
        what = f"wireless, {agents:,} agents, {iterations:,} iterations, wall time"
        yield Row(what, duration("every row", every.wall), duration("last row", last.wall), at_most(1.5))
