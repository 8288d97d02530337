"""Problems of a paper's size, each posed both to pcsolve and, with the agents' data pooled, to CVXPY."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from . import problems
from .data import Array, Grid, Samples

AGENTS = 24  # among which the rows of a fit are divided
GRAPH = f'kind = "small-world", agents = {AGENTS}, degree = 6, p = 0.3'
OWN_ROWS = 'data.d = { file = "d.csv", split = "blocks" }'

Random = np.random.Generator


@dataclass(frozen=True)
class Race:
    name: str
    file: Path
    central: Callable[[], Any]  # builds CVXPY's problem afresh, since a solved one keeps its compilation


def least(cost: Any, *constraints: Any) -> Any:
    return cp.Problem(cp.Minimize(cost), list(constraints))


def between(low: Array | float, value: Any, high: Array | float) -> list[Any]:
    return [value >= low, value <= high]


def load_solver() -> None:
    """Pays for CVXPY's imports before anything is timed."""
    least(cp.norm1(cp.Variable(3) - 1)).solve(solver="CLARABEL")


def design(random: Random, rows: int, unknowns: int, correlation: float = 0.3) -> Array:
    """Standard normal features, whose correlation falls geometrically with the distance between the columns."""
    columns = np.arange(unknowns)
    covariance = correlation ** np.abs(columns[:, None] - columns)
    return random.standard_normal((rows, unknowns)) @ np.linalg.cholesky(covariance).T


def planted(random: Random, unknowns: int, used: int) -> Array:
    weights = np.zeros(unknowns)
    weights[random.choice(unknowns, used, replace=False)] = random.choice([-1, 1], used) * random.uniform(0.5, 2, used)
    return weights


def labels(random: Random, scores: Array) -> Array:
    return np.sign(scores + random.logistic(size=len(scores)))


def fit(folder: Path, features: Array, targets: Array, objective: str, *constraints: str) -> Path:
    samples = Samples(features.reshape(AGENTS, -1, features.shape[1]), targets.reshape(AGENTS, -1))
    return problems.fit(folder, GRAPH, samples, objective, *constraints)


def torus_edges(side: int) -> tuple[Array, Any]:
    """The ends of each edge of a square torus, numbered from 1, and the matrix of the differences along them."""
    cycle = sparse.eye_array(side) - sparse.csr_array(np.roll(np.eye(side), 1, axis=1))
    same = sparse.eye_array(side)
    differences = sparse.vstack([sparse.kron(same, cycle), sparse.kron(cycle, same)], format="csr")
    differences.eliminate_zeros()
    return np.column_stack([differences.argmax(axis=1), differences.argmin(axis=1)]) + 1.0, differences


def group_lasso(folder: Path, random: Random) -> Race:
    groups, size, penalty = 24, 8, 150
    a = design(random, 720, groups * size)
    truth = np.repeat(planted(random, groups, 5), size) * random.uniform(0, 1, groups * size)
    y = a @ truth + 0.7 * random.standard_normal(len(a))

    def central() -> Any:
        w = cp.Variable((groups, size))
        return least(cp.sum_squares(a @ cp.vec(w, order="C") - y) / 2 + penalty * cp.sum(cp.norm(w, 2, axis=1)))

    objective = f"{problems.LEAST_SQUARES} + {penalty} * sum(norm2(reshape(w, {groups}, {size}), by = row))"
    return Race("group lasso, 720 x 192", fit(folder, a, y, objective), central)


def basis_pursuit(folder: Path, random: Random) -> Race:
    a = random.choice([-1.0, 1.0], (144, 360))
    y = a @ planted(random, 360, 18)

    def central() -> Any:
        w = cp.Variable(360)
        return least(cp.norm1(w), a @ w == y)

    return Race("basis pursuit, 144 x 360", fit(folder, a, y, "norm1(w)", "d @ w == d.y"), central)


def huber(folder: Path, random: Random) -> Race:
    a = design(random, 2400, 80)
    spread = np.where(random.random(len(a)) < 0.1, 15, 0.8)
    y = a @ planted(random, 80, 80) + spread * random.standard_normal(len(a))

    def central() -> Any:
        return least(cp.sum(cp.huber(a @ cp.Variable(80) - y, 1.345)))

    return Race("Huber regression, 2400 x 80", fit(folder, a, y, "total(sum(huber(d @ w - d.y, 1.345)))"), central)


def quantile(folder: Path, random: Random) -> Race:
    a = design(random, 1800, 36)
    a[:, 0] = 1
    y = a @ planted(random, 36, 36) + random.exponential(size=len(a))

    def central() -> Any:
        miss = y - a @ cp.Variable(36)
        return least(cp.sum(cp.maximum(0.75 * miss, -0.25 * miss)))

    objective = "total(sum(maximum(0.75 * (d.y - d @ w), -0.25 * (d.y - d @ w))))"
    return Race("quantile regression, 1800 x 36", fit(folder, a, y, objective), central)


def svm(folder: Path, random: Random) -> Race:
    a = design(random, 1200, 50, correlation=0.8)
    y = labels(random, a @ planted(random, 50, 50))

    def central() -> Any:
        w = cp.Variable(50)
        return least(cp.sum(cp.pos(1 - (y[:, None] * a) @ w)) + cp.sum_squares(w))

    objective = "total(sum(pos(1 - d.y * (d @ w)))) + sum_squares(w)"
    return Race("SVM, 1200 x 50", fit(folder, a, y, objective), central)


def sparse_logistic(folder: Path, random: Random) -> Race:
    a = design(random, 960, 120)
    y = labels(random, a @ planted(random, 120, 12))

    def central() -> Any:
        w = cp.Variable(120)
        return least(cp.sum(cp.logistic(-(y[:, None] * a) @ w)) + 8 * cp.norm1(w))

    objective = "total(sum(logistic(-d.y * (d @ w)))) + 8 * norm1(w)"
    return Race("sparse logistic regression, 960 x 120", fit(folder, a, y, objective), central)


def trend_filter(folder: Path, random: Random) -> Race:
    length, penalty = 480, 20
    times = np.arange(1.0, length + 1)
    y = np.interp(times, np.linspace(1, length, 9), random.uniform(-5, 5, 9)) + 0.8 * random.standard_normal(length)
    file = problems.write(
        folder,
        "trend",
        GRAPH,
        OWN_ROWS,
        f"variables.shared.trend = {length}",
        f'problem.minimize = "total(0.5 * sum_squares(trend[d.time] - d.y)) + {penalty} * norm1(diff(trend, 2))"',
    )
    problems.write_table(file, {"time": times, "y": y})

    def central() -> Any:
        trend = cp.Variable(length)
        return least(cp.sum_squares(trend - y) / 2 + penalty * cp.norm1(cp.diff(trend, 2)))

    return Race(f"trend filter, {length} points", file, central)


def storage(folder: Path, random: Random) -> Race:
    """Stores start half full, and trade at a price with two peaks through one transformer."""
    stores, periods, limit = 120, 40, 70
    capacity, rate = random.uniform(4, 12, stores), random.uniform(1, 2.5, stores)
    price = 3 - np.cos(4 * np.pi * np.arange(periods) / periods) + 0.1 * random.standard_normal(periods)
    file = problems.write(
        folder,
        "storage",
        problems.generated("regular", stores),
        OWN_ROWS,
        f"params.price = {price.tolist()}",
        f"variables.private = {{ bought = {periods}, held = {periods + 1} }}",
        'problem.minimize = "total(price @ bought + 0.08 * sum_squares(bought))"',
        'problem.subject_to = ["diff(held) == bought", "held[1] == d.capacity / 2", "0 <= held <= d.capacity",',
        f'    "-d.rate <= bought <= d.rate", "-{limit} <= total(bought) <= {limit}"]',
    )
    problems.write_table(file, {"capacity": capacity, "rate": rate})

    def central() -> Any:
        bought, held = cp.Variable((stores, periods)), cp.Variable((stores, periods + 1))
        return least(
            cp.sum(bought @ price) + 0.08 * cp.sum_squares(bought),
            cp.diff(held, axis=1) == bought,
            held[:, 0] == capacity / 2,
            *between(0, held, capacity[:, None]),
            *between(-rate[:, None], bought, rate[:, None]),
            *between(-limit, cp.sum(bought, axis=0), limit),
        )

    return Race(f"storage, {stores} stores over {periods} periods", file, central)


def ring_dispatch(folder: Path, random: Random) -> Race:
    """Costs swing once around the ring, so the price must travel half of it."""
    buses = 800
    c2, c1 = random.uniform(0.02, 0.08, buses), 20 + 8 * np.sin(2 * np.pi * np.arange(buses) / buses)
    grid = Grid(c2, c1, capacity=random.uniform(80, 160, buses), demand=random.uniform(40, 100, buses))

    def central() -> Any:
        p = cp.Variable(buses)
        return least(c2 @ cp.square(p) + c1 @ p, cp.sum(p) == grid.demand.sum(), *between(0, p, grid.capacity))

    file = problems.dispatch(folder, f'kind = "ring", agents = {buses}', grid)
    return Race(f"dispatch on a ring of {buses}", file, central)


def network_flow(folder: Path, random: Random) -> Race:
    side = 18
    ends, differences = torus_edges(side)
    resistance, capacity = random.uniform(0.5, 2, len(ends)), random.uniform(0.5, 1, len(ends))
    # The supplies are those of a flow within the capacities, so there is a solution.
    supply = differences.T @ (capacity * random.uniform(-0.95, 0.95, len(ends)))
    file = problems.write(
        folder,
        "flow",
        problems.torus(side**2),
        OWN_ROWS,
        'data.pipe = { file = "pipes.csv", agent = ["tail", "head"] }',
        f"variables.linked.flow = {len(ends)}",
        'params.own = "flow[pipe.row]"',
        'problem.minimize = "total(0.5 * pipe.resistance @ own^2)"',
        'problem.subject_to = ["pipe.sign @ own == d.supply", "-pipe.capacity <= own <= pipe.capacity"]',
    )
    problems.write_table(file, {"supply": supply})
    pipes = {"tail": ends[:, 0], "head": ends[:, 1], "resistance": resistance, "capacity": capacity}
    problems.write_table(file, pipes, "pipes.csv")

    def central() -> Any:
        flow = cp.Variable(len(ends))
        return least(resistance @ cp.square(flow), differences.T @ flow == supply, *between(-capacity, flow, capacity))

    return Race(f"network flow, {len(ends)} edges", file, central)


def patches(random: Random, side: int, count: int, width: int) -> Array:
    """A row for each node of a square: that of the nearest of `count` random centres."""
    nodes = np.indices((side, side)).reshape(2, -1).T
    distances = np.linalg.norm(nodes[:, None] - random.uniform(0, side, (count, 2)), axis=2)
    rows: Array = random.standard_normal((count, width))[distances.argmin(axis=1)]
    return rows


def network_lasso(folder: Path, random: Random) -> Race:
    side, width = 16, 3
    _, differences = torus_edges(side)
    readings = patches(random, side, 5, width) + 0.4 * random.standard_normal((side**2, width))
    file = problems.write(
        folder,
        "network-lasso",
        problems.torus(side**2),
        OWN_ROWS,
        f'variables.linked.W = ["N", {width}]',
        'params.jumps = "norm2(W[neighbours] - W[i], by = row)"',
        'problem.minimize = "total(0.5 * sum_squares(W[i] - d[1]) + 0.15 * sum(jumps))"',
    )
    problems.write_table(file, problems.features(readings))

    def central() -> Any:
        w = cp.Variable(readings.shape)
        return least(cp.sum_squares(w - readings) / 2 + 0.3 * cp.sum(cp.norm(differences @ w, 2, axis=1)))

    return Race(f"network lasso, {side**2} agents with {width} unknowns each", file, central)


def denoising(folder: Path, random: Random) -> Race:
    side = 48
    _, differences = torus_edges(side)
    image = patches(random, side, 8, 1).ravel() + 0.3 * random.standard_normal(side**2)
    file = problems.write(
        folder,
        "denoising",
        problems.torus(side**2),
        OWN_ROWS,
        'variables.linked.pixel = "N"',
        'params.jumps = "pixel[neighbours] - pixel[i]"',
        'problem.minimize = "total(0.5 * sum_squares(pixel[i] - d.grey) + 0.125 * norm1(jumps))"',
    )
    problems.write_table(file, {"grey": image})

    def central() -> Any:
        pixel = cp.Variable(side**2)
        return least(cp.sum_squares(pixel - image) / 2 + 0.25 * cp.norm1(differences @ pixel))

    return Race(f"total-variation denoising, {side} x {side}", file, central)


def multinomial(folder: Path, random: Random) -> Race:
    rows, width, classes = 720, 28, 7
    chosen = random.integers(classes, size=rows)
    a = design(random, rows, width) + 0.4 * random.standard_normal((classes, width))[chosen]
    file = problems.write(
        folder,
        "multinomial",
        GRAPH,
        'data.d = { file = "d.csv", split = "blocks", exclude = ["class"] }',
        f"variables.shared.W = [{width}, {classes}]",
        f"""params = {{ scores = "d @ W", moments = "d' @ eye({classes})[d.class]" }}""",
        'problem.minimize = "total(sum(log_sum_exp(scores, by = row)) - sum(moments * W)) + 2 * sum_squares(W)"',
    )
    problems.write_table(file, {**problems.features(a), "class": chosen.astype(np.float64) + 1})

    def central() -> Any:
        w, moments = cp.Variable((width, classes)), a.T @ np.eye(classes)[chosen]
        return least(cp.sum(cp.log_sum_exp(a @ w, axis=1)) - cp.sum(cp.multiply(moments, w)) + 2 * cp.sum_squares(w))

    return Race(f"multinomial regression, {rows} x {width}, {classes} classes", file, central)


def charging(folder: Path, random: Random) -> Race:
    """A linear program: vehicles must be charged by morning, at the least cost, through one feeder."""
    vehicles, slots, feeder = 200, 24, 330
    charger = random.choice([3.7, 7.4, 11.0], vehicles)
    battery = random.uniform(30, 60, vehicles)
    arrival, departure = battery * random.uniform(0.1, 0.4, vehicles), battery * random.uniform(0.6, 0.75, vehicles)
    tariff = 0.2 + 0.08 * np.cos(2 * np.pi * np.arange(slots) / slots) + random.uniform(0, 0.03, slots)
    file = problems.write(
        folder,
        "charging",
        problems.generated("regular", vehicles),
        OWN_ROWS,
        f"params.tariff = {tariff.tolist()}",
        f"variables.private = {{ drawn = {slots}, charge = {slots + 1} }}",
        'problem.minimize = "total(tariff @ drawn)"',
        f'problem.subject_to = ["total(drawn) <= {feeder}", "0 <= drawn <= d.charger", "0 <= charge <= d.battery",',
        f'    "diff(charge) == 0.7 * drawn", "charge[1] == d.arrival", "charge[{slots + 1}] >= d.departure"]',
    )
    problems.write_table(file, {"charger": charger, "battery": battery, "arrival": arrival, "departure": departure})

    def central() -> Any:
        drawn, charge = cp.Variable((vehicles, slots)), cp.Variable((vehicles, slots + 1))
        return least(
            cp.sum(drawn @ tariff),
            cp.sum(drawn, axis=0) <= feeder,
            *between(0, drawn, charger[:, None]),
            *between(0, charge, battery[:, None]),
            cp.diff(charge, axis=1) == 0.7 * drawn,
            charge[:, 0] == arrival,
            charge[:, slots] >= departure,
        )

    return Race(f"charging {vehicles} vehicles over {slots} slots", file, central)


GROUPS: dict[str, list[Callable[[Path, Random], Race]]] = {
    "shared and private variables": [
        group_lasso,
        basis_pursuit,
        huber,
        quantile,
        svm,
        sparse_logistic,
        trend_filter,
        storage,
        ring_dispatch,
    ],
    "linked and matrix variables": [network_flow, network_lasso, denoising, multinomial],
}
