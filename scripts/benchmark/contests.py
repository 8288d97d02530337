"""Problems posed both to pcsolve and to tvopt, each with an optimum that neither of them computed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from tvopt import costs

from . import data, problems
from .checks import Failure
from .data import Array
from .problems import PENALTY
from .tvopt_costs import DualCost, LogisticCost

ROWS, UNKNOWNS = 10, 10


@dataclass(frozen=True)
class Contest:
    name: str
    file: Path
    optimum: Array  # broadcasts against a row for each agent
    smooth: list[Any]  # each agent's tvopt cost
    nonsmooth: list[Any] | None
    lipschitz: float  # of the agents' gradients
    variables: Callable[[Array], Array]  # from tvopt's iterate to a row for each agent

    def error(self, variables: Array) -> float:
        """pcsolve's `solution_error`."""
        return float(np.linalg.norm(variables - self.optimum))


def by_agent(iterate: Array) -> Array:
    return iterate[:, 0, :].T


def fixed_point(step: Callable[[Array], Array]) -> Array:
    w = np.zeros(UNKNOWNS)
    for _ in range(100_000):
        previous, w = w, step(w)
        if np.linalg.norm(w - previous) < 1e-14:
            return w
    raise Failure("the central solution did not converge")


def lasso(folder: Path, adjacency: Array) -> Contest:
    agents = len(adjacency)
    samples = data.regression(agents, ROWS, UNKNOWNS)
    grams, moments = samples.normal_equations()
    lipschitz = float(np.linalg.eigvalsh(grams).max())

    def proximal_gradient(w: Array) -> Array:
        moved: Array = w - (grams @ w - moments).mean(0) / lipschitz
        return moved - np.clip(moved, -PENALTY / lipschitz, PENALTY / lipschitz)

    return Contest(
        name="lasso",
        file=problems.fit(folder, problems.listed(adjacency), samples, problems.LASSO),
        optimum=fixed_point(proximal_gradient),
        smooth=[costs.Quadratic(gram, -moment) for gram, moment in zip(grams, moments, strict=True)],
        nonsmooth=[costs.Norm_1(UNKNOWNS, PENALTY)] * agents,
        lipschitz=lipschitz,
        variables=by_agent,
    )


def logistic(folder: Path, adjacency: Array) -> Contest:
    agents = len(adjacency)
    samples = data.classification(agents, ROWS, UNKNOWNS)
    signed = (samples.features * samples.targets[..., None]).reshape(-1, UNKNOWNS)
    lipschitz = float(np.linalg.eigvalsh(samples.normal_equations()[0]).max()) / 4 + PENALTY

    def descend(w: Array) -> Array:
        gradient: Array = PENALTY * w - expit(-signed @ w) @ signed / agents
        return w - gradient / lipschitz

    return Contest(
        name="logistic regression",
        file=problems.fit(folder, problems.listed(adjacency), samples, problems.LOGISTIC),
        optimum=fixed_point(descend),
        smooth=[LogisticCost(rows, PENALTY) for rows in np.split(signed, agents)],
        nonsmooth=None,
        lipschitz=lipschitz,
        variables=by_agent,
    )


def dispatch(folder: Path, adjacency: Array) -> Contest:
    grid = data.grid(len(adjacency))
    price = brentq(lambda price: (grid.outputs(price) - grid.demand).sum(), 0, 1000, xtol=1e-14)
    buses = np.column_stack([grid.c2, grid.c1, grid.capacity, grid.demand]).tolist()
    return Contest(
        name="dispatch",
        file=problems.dispatch(folder, problems.listed(adjacency), grid),
        optimum=grid.outputs(price)[:, None],
        smooth=[DualCost(*bus) for bus in buses],
        nonsmooth=None,
        lipschitz=float(1 / (2 * grid.c2.min())),
        variables=lambda prices: grid.outputs(prices)[:, None],
    )
