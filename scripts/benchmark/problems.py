"""Writes problem files and their tables. None has a [solver] table: each run sets what it needs."""

import math
import tempfile
from pathlib import Path

import numpy as np

from .data import Array, Grid, Samples

# Objectives over the matrix d and its targets d.y. Each agent bears the penalty once.
PENALTY = 1.0
LEAST_SQUARES = "total(0.5 * sum_squares(d @ w - d.y))"
LASSO = f"{LEAST_SQUARES} + N * {PENALTY} * norm1(w)"
LOGISTIC = f"total(sum(logistic(-d.y * (d @ w)))) + N * {PENALTY / 2} * sum_squares(w)"
SVM = f"total(sum(pos(1 - d.y * (d @ w)))) + N * {PENALTY / 2} * sum_squares(w)"


def torus(agents: int) -> str:
    """The squarest torus of that many agents."""
    rows = next(rows for rows in range(math.isqrt(agents), 0, -1) if agents % rows == 0)
    return f'kind = "torus", rows = {rows}, cols = {agents // rows}'


def generated(kind: str, agents: int) -> str:
    """A sparse graph whose mean degree does not depend on its size, and is enough to connect a million agents."""
    if kind == "torus":
        return torus(agents)
    keys = {
        "regular": "degree = 4",
        "small-world": "degree = 4, p = 0.1",
        "scale-free": "links = 2",
        "erdos-renyi": f"p = {18 / agents}",
        "geometric": f"radius = {math.sqrt(22 / (math.pi * agents))}",
    }
    return f'kind = "{kind}", agents = {agents}, {keys[kind]}'


def listed(adjacency: Array) -> str:
    return f"edges = {(np.argwhere(np.triu(adjacency)) + 1).tolist()}"


def write(folder: Path, name: str, graph: str, *lines: str) -> Path:
    path = Path(tempfile.mkdtemp(dir=folder)) / f"{name}.toml"
    path.write_text("\n".join([f"graph = {{ {graph} }}", *lines, ""]))
    return path


def write_table(problem: Path, columns: dict[str, Array], name: str = "d.csv") -> None:
    cells = np.column_stack([column.ravel() for column in columns.values()])
    np.savetxt(problem.with_name(name), cells, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")


def features(matrix: Array) -> dict[str, Array]:
    """The last axis as named columns."""
    return {f"f{j + 1}": column for j, column in enumerate(np.moveaxis(matrix, -1, 0))}


def wireless(folder: Path, graph: str) -> Path:
    """The problem of handwritten.c, whose optimum lies inside all bounds."""
    return write(
        folder,
        "wireless",
        graph,
        'params = { a = "i / N", c = "i / (N + 1)", b = "N * log(2.5) / 2" }',
        "variables.shared.x = 1",
        'problem.minimize = "total(a * x)"',
        'problem.subject_to = ["total(-c * log(1 + x)) + b <= 0", "i / N <= x <= 3 - i / N"]',
    )


def smoothing(folder: Path, graph: str) -> Path:
    """Each agent holds its own entry of a field and its neighbours', and has a noisy reading of its own."""
    return write(
        folder,
        "smoothing",
        graph,
        'params.reading = "sin(2 * pi * i / N) + 0.3 * randn()"',
        'variables.linked.field = "N"',
        'problem.minimize = "total(square(field[i] - reading) + 2 * sum_squares(field[i] - field[neighbours]))"',
    )


def fit(folder: Path, graph: str, samples: Samples, objective: str, *constraints: str) -> Path:
    path = write(
        folder,
        "fit",
        graph,
        'data.d = { file = "d.csv", split = "blocks", exclude = ["y"] }',
        'variables.shared.w = "cols(d)"',
        f'problem.minimize = "{objective}"',
        f"problem.subject_to = {list(constraints)}",
    )
    write_table(path, {**features(samples.features), "y": samples.targets})
    return path


def sparse_fit(folder: Path, graph: str, libsvm: str, features: int, objective: str) -> Path:
    path = write(
        folder,
        "sparse-fit",
        graph,
        f'data.d = {{ file = "d.libsvm", split = "blocks", features = {features} }}',
        'variables.shared.w = "cols(d)"',
        f'problem.minimize = "{objective.replace("d.y", "d.label")}"',
    )
    path.with_name("d.libsvm").write_text(libsvm)
    return path


def dispatch(folder: Path, graph: str, grid: Grid) -> Path:
    path = write(
        folder,
        "dispatch",
        graph,
        'data.d = { file = "d.csv", split = "blocks" }',
        'variables.private.p = "len(d.capacity)"',
        'problem.minimize = "total(sum(d.c2 * p^2 + d.c1 * p))"',
        'problem.subject_to = ["total(sum(d.demand)) == total(sum(p))", "0 <= p <= d.capacity"]',
    )
    write_table(path, vars(grid))
    return path
