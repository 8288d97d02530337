from collections.abc import Iterator
from functools import partial

from .. import data, problems
from ..runner import Bench
from ..table import Row, at_most, duration


def measure(bench: Bench) -> Iterator[Row]:
    """The central reference solution against 1000 iterations, at 100,000 agents."""
    agents = bench.agents(100_000)
    graph = problems.torus(agents)
    for name, problem, alpha in [
        ("wireless", problems.wireless(bench.folder, graph), 2),
        ("dispatch", problems.dispatch(bench.folder, graph, data.grid(agents)), 0.1),
    ]:
        [run] = bench.side_by_side(2, partial(bench.run, problem, 1000, f"solver.alpha={alpha}", reference=True))
        figures = duration("reference", run.reference), duration("1000 iterations", run.iterate)
        yield Row(f"{name}, {agents:,} agents", *figures, at_most(1))
