"""Seeded data, the same for pcsolve and for its peers. The first axis of every array is the agent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Samples:
    features: Array  # agents x rows x unknowns
    targets: Array  # agents x rows

    def normal_equations(self) -> tuple[Array, Array]:
        """Each agent's A'A and A'y."""
        return self.features.mT @ self.features, np.vecmat(self.targets, self.features)


@dataclass(frozen=True)
class Grid:
    """One generator and one load at each bus. An output p in [0, capacity] costs c2 p^2 + c1 p."""

    c2: Array
    c1: Array
    capacity: Array
    demand: Array

    def outputs(self, price: Array | float) -> Array:
        return np.clip((price - self.c1) / (2 * self.c2), 0, self.capacity)


def network(agents: int) -> Array:
    """The adjacency matrix of a ring, with a tenth of all other pairs linked at random."""
    links = np.triu(np.random.default_rng(1).random((agents, agents)) < 0.1, 1)
    links |= np.roll(np.eye(agents, dtype=bool), 1, axis=1)
    return np.asarray(links | links.T, dtype=float)


def regression(agents: int, rows: int, unknowns: int) -> Samples:
    """A noisy linear model, in which every other weight is 0."""
    random = np.random.default_rng(2)
    features = random.standard_normal((agents, rows, unknowns))
    weights = random.standard_normal(unknowns)
    weights[1::2] = 0
    return Samples(features, features @ weights + random.standard_normal((agents, rows)))


def classification(agents: int, rows: int, unknowns: int) -> Samples:
    """Labels -1 and 1: the signs of a noisy linear model."""
    samples = regression(agents, rows, unknowns)
    return Samples(samples.features, np.sign(samples.targets))


def grid(agents: int) -> Grid:
    random = np.random.default_rng(3)
    return Grid(
        c2=random.uniform(0.01, 0.1, agents),
        c1=random.uniform(10, 30, agents),
        capacity=random.uniform(50, 200, agents),
        demand=random.uniform(20, 100, agents),
    )


def libsvm(rows: int, features: int, filled: int) -> str:
    """A LIBSVM file with `filled` non-zeros in each row."""
    random = np.random.default_rng(4)
    lines = []
    for _ in range(rows):
        columns = np.sort(random.choice(features, filled, replace=False)) + 1
        entries = " ".join(f"{column}:{random.uniform(0.1, 1):.4f}" for column in columns)
        lines.append(f"{random.choice([-1, 1])} {entries}\n")
    return "".join(lines)
