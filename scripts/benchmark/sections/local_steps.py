from collections.abc import Iterator
from functools import partial

from .. import data, problems
from ..checks import require_close
from ..runner import Bench
from ..table import Row, at_least, duration

AGENTS, ROWS, UNKNOWNS, ITERATIONS = 20, 10, 10, 100


def measure(bench: Bench) -> Iterator[Row]:
    """The warm-started local solvers against the conic fallback."""
    graph = problems.listed(data.network(AGENTS))
    regress = partial(problems.fit, bench.folder, graph, data.regression(AGENTS, ROWS, UNKNOWNS))
    classify = partial(problems.fit, bench.folder, graph, data.classification(AGENTS, ROWS, UNKNOWNS))
    for name, problem in {
        "lasso": regress(problems.LASSO),
        "logistic regression": classify(problems.LOGISTIC),
        "dispatch": problems.dispatch(bench.folder, graph, data.grid(AGENTS)),
        "SVM": classify(problems.SVM),
        "small QP": regress(problems.LEAST_SQUARES, "total(sum(w)) >= N", "-0.5 <= w <= 0.5"),
    }.items():
        run = partial(bench.run, problem, ITERATIONS, "solver.alpha=0.1")
        conic, warm = bench.side_by_side(3, partial(run, "solver.local=conic"), run)
        require_close(f"the conic and warm-started answers to {name}", conic.answer, warm.answer, 1e-4)
        yield Row(
            f"{name}, per agent and iteration over the first {ITERATIONS}",
            duration("conic", conic.iterate / AGENTS / ITERATIONS),
            duration("warm-started", warm.iterate / AGENTS / ITERATIONS),
            at_least(20),
        )
