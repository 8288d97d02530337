from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

from .. import problems
from ..runner import Bench
from ..table import Row, at_most, duration
from ..timing import fastest

AGENTS, ITERATIONS = 4, 50
SMALLEST, LARGEST = 20, 500
# Each agent's rows of data, its objective, and its constraints.
STRUCTURES: dict[str, tuple[str, str, list[str]]] = {
    "lasso": ("60", "0.5 * sum_squares(A @ w - y) + 0.1 * norm1(w)", []),
    "hinge loss": ("60", "sum(pos(1 - sign(y) * (A @ w))) + 0.1 * sum_squares(w)", []),
    "box QP": ("n", "0.5 * sum_squares(A @ w - y)", ["-0.5 <= w <= 0.5"]),
}


def sizes(largest: int) -> list[int]:
    """Each is a tenth above the last, rounded down."""
    found = [SMALLEST]
    while found[-1] < largest:
        found.append(found[-1] * 11 // 10)
    return found


def pose(folder: Path, rows: str, objective: str, constraints: list[str]) -> Path:
    return problems.write(
        folder,
        "step",
        f'kind = "ring", agents = {AGENTS}',
        f'params = {{ n = 1, A = "randn({rows}, n) / sqrt(n)", y = "randn({rows})" }}',
        'variables.shared.w = "n"',
        f'problem = {{ minimize = "total({objective})", subject_to = {constraints} }}',
    )


def step_time(bench: Bench, problem: Path, size: int) -> float:
    return bench.run(problem, ITERATIONS, "solver.alpha=1", f"params.n={size}").iterate / AGENTS / ITERATIONS


def steepest(bench: Bench, name: str, problem: Path) -> Row:
    sweep = sizes(LARGEST // 10 if bench.quick else LARGEST)
    times = {size: step_time(bench, problem, size) for size in sweep}
    # The worst of many ratios is mostly noise, so the worst pair is timed again until it is one that already was.
    confirmed = set()
    while (pair := max(pairwise(sweep), key=lambda pair: times[pair[1]] / times[pair[0]])) not in confirmed:
        confirmed.add(pair)
        again = fastest(bench.repeats(3), *(partial(step_time, bench, problem, size) for size in pair))
        times |= {size: min(times[size], seconds) for size, seconds in zip(pair, again, strict=True)}
    smaller, larger = (duration(f"{size} variables", times[size]) for size in pair)
    return Row(
        f"a step's steepest growth from {sweep[0]} to {sweep[-1]} variables: {name}", larger, smaller, at_most(2)
    )


def measure(bench: Bench) -> Iterator[Row]:
    """The most that a local step's cost grows when its variables grow by a tenth."""
    rows = [steepest(bench, name, pose(bench.folder, *structure)) for name, structure in STRUCTURES.items()]
    yield from rows if bench.every_target else [max(rows, key=lambda row: row.ratio)]
