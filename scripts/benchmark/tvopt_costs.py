"""Costs for tvopt's solvers, where tvopt has none that serves."""

import numpy as np
from scipy.special import expit
from tvopt import sets

from .data import Array


class DualCost:
    """One bus's share of the negated dual function of dispatch: tvopt takes no coupled constraint."""

    is_dynamic = False
    smooth = 1
    dom = sets.R()

    def __init__(self, c2: float, c1: float, capacity: float, demand: float) -> None:
        self.c2, self.c1, self.capacity, self.demand = c2, c1, capacity, demand

    def gradient(self, price: float) -> float:
        return min(max((float(price) - self.c1) / (2 * self.c2), 0), self.capacity) - self.demand

    def proximal(self, price: float, penalty: float) -> float:
        idle = float(price) + penalty * self.demand
        return idle - penalty * min(max((idle - self.c1) / (2 * self.c2 + penalty), 0), self.capacity)


class LogisticCost:
    """A logistic loss with a ridge. tvopt's own loops over the rows in Python, and fails under NumPy 2.4."""

    is_dynamic = False
    smooth = 2

    def __init__(self, signed: Array, ridge: float) -> None:
        """Each row of `signed` is a sample's features times its label."""
        self.signed, self.ridge = signed, ridge
        self.dom = sets.R(signed.shape[1], 1)
        self.identity = np.eye(signed.shape[1])

    def gradient(self, w: Array) -> Array:
        gradient: Array = self.ridge * w - self.signed.T @ expit(-self.signed @ w)
        return gradient

    def proximal(self, point: Array, penalty: float) -> Array:
        """Newton's method, whose last step of 1e-5 leaves an error near 1e-10."""
        w = point
        for _ in range(20):
            chance = expit(-self.signed @ w)
            gradient = self.ridge * w - self.signed.T @ chance + (w - point) / penalty
            hessian = self.signed.T @ (chance * (1 - chance) * self.signed) + (self.ridge + 1 / penalty) * self.identity
            step = np.linalg.solve(hessian, gradient)
            w = w - step
            if np.linalg.norm(step) < 1e-5:
                break
        return w
