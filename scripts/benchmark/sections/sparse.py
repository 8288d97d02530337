from collections.abc import Iterator

from .. import data, problems
from ..runner import Bench
from ..table import Row, at_most, memory

AGENTS, ROWS, FEATURES, FILLED = 49, 20, 20_000, 50
# Room for the iteration's few arrays and the local solver's. A dense copy of the data alone would be ROWS iterates.
COPIES = 10


def measure(bench: Bench) -> Iterator[Row]:
    """Peak memory on a LIBSVM file with 20,000 features."""
    text = data.libsvm(AGENTS * ROWS, FEATURES, FILLED)
    essential = 12 * AGENTS * ROWS * FILLED + 8 * AGENTS * FEATURES
    for name, objective in [("lasso", problems.LASSO), ("logistic regression", problems.LOGISTIC)]:
        problem = problems.sparse_fit(bench.folder, problems.torus(AGENTS), text, FEATURES, objective)
        run = bench.run(problem, 3, "solver.alpha=1")
        what = f"{name}, {FEATURES:,} features, {AGENTS} agents with {ROWS} rows each"
        figures = memory("peak memory", run.peak), memory("non-zeros and one iterate", essential)
        yield Row(what, *figures, at_most(COPIES))
