"""Finds the method and step with which tvopt reaches a given error soonest."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tvopt import costs, distributed_solvers, networks

from .checks import require
from .contests import Contest
from .data import Array

# The methods that converge with a constant step. ADMM needs the prox of an agent's whole cost.
GRADIENT_METHODS = [("nids", None), ("pg_extra", None), ("prox_ed", None)]
ADMM = [("admm", 0.9), ("admm", 0.5)]
# Steps as multiples of 1 / Lipschitz constant, the likeliest first; then factors to try around a method's best.
COARSE = [2.0**power for power in (1, 0, 2, 3, 4, 5, -1, 6)]
FINE = [2 ** (power / 4) for power in (1, 2, 3, -1, -2)]
FIRST_BUDGET = 2.0  # seconds for a trial, until one succeeds
MARGIN = 1.3  # after that, a trial may take this much longer than the best


@dataclass(frozen=True)
class Choice:
    method: str
    relaxation: float | None
    step: float  # for ADMM, the inverse of its penalty
    iterations: int

    def __str__(self) -> str:
        if self.relaxation is None:
            return f"{self.method}, step {self.step:.3g}"
        return f"{self.method}, penalty {1 / self.step:.3g}, relaxation {self.relaxation}"


class Ended(Exception):
    """Leaves a tvopt solver, which has no stopping rule."""


class Watched:
    """Stands in for the smooth cost, to see the iterates: tvopt's solvers have no callback."""

    def __init__(self, contest: Contest, goal: float, budget: float) -> None:
        self.contest, self.goal = contest, goal
        self.cost = costs.SeparableCost(contest.smooth)
        self.costs, self.dom = self.cost.costs, self.cost.dom
        self.latest = np.zeros(self.dom.shape)
        self.deadline = time.process_time() + budget
        self.iterations = 0
        self.reached = False

    def judge(self, iterate: Array) -> None:
        error = self.contest.error(self.contest.variables(iterate))
        self.reached = error <= self.goal
        if self.reached or not error < 1e9 or time.process_time() > self.deadline:
            raise Ended

    def gradient(self, iterate: Array) -> Any:
        self.judge(iterate)
        self.iterations += 1
        return self.cost.gradient(iterate)

    def proximal(self, point: Array, penalty: float, i: int) -> Array:
        self.latest[..., i] = self.cost.proximal(point, penalty=penalty, i=i)
        if i == len(self.costs) - 1:
            self.iterations += 1
            self.judge(self.latest)
        return self.latest[..., i]


class Tvopt:
    """tvopt, set up for one contest."""

    def __init__(self, contest: Contest, adjacency: Array) -> None:
        self.contest = contest
        self.problem = {"f": costs.SeparableCost(contest.smooth), "network": networks.Network(adjacency)}
        if contest.nonsmooth:
            self.problem["g"] = costs.SeparableCost(contest.nonsmooth)

    def solve(self, choice: Choice, watched: Watched | None = None) -> Array:
        problem = {**self.problem, "f": watched} if watched else self.problem
        solver = getattr(distributed_solvers, choice.method)
        if choice.relaxation is None:
            return self.contest.variables(solver(problem, choice.step, num_iter=choice.iterations))
        iterate, _ = solver(problem, 1 / choice.step, choice.relaxation, num_iter=choice.iterations)
        return self.contest.variables(iterate)

    def trial(self, choice: Choice, goal: float, budget: float) -> tuple[Choice, float]:
        """The choice with the iterations that it needs, and its processor time: infinite if over the budget."""
        watched = Watched(self.contest, goal, budget)
        start = time.process_time()
        try:
            with np.errstate(all="ignore"):
                self.solve(replace(choice, iterations=10**9), watched)
        except (Ended, OverflowError):
            pass
        seconds = time.process_time() - start if watched.reached else math.inf
        return replace(choice, iterations=watched.iterations), seconds

    def tune(self, goal: float) -> list[Choice]:
        """The best step of each method that comes near the fastest."""
        found: dict[Choice, float] = {}

        def search(start: Choice, factors: list[float]) -> Choice | None:
            for factor in factors:
                budget = min(FIRST_BUDGET, MARGIN * min(found.values(), default=math.inf))
                choice, seconds = self.trial(replace(start, step=factor * start.step), goal, budget)
                if math.isfinite(seconds):
                    found[choice] = seconds
            own = [one for one in found if (one.method, one.relaxation) == (start.method, start.relaxation)]
            return min(own, key=lambda one: one.iterations, default=None)

        methods = [*GRADIENT_METHODS, *([] if self.contest.nonsmooth else ADMM)]
        coarse = [search(Choice(*method, 1 / self.contest.lipschitz, 0), COARSE) for method in methods]
        require(bool(found), f"no method of tvopt reached {goal:g} on {self.contest.name}")
        fine = [search(choice, FINE) or choice for choice in coarse if choice]
        return [choice for choice in fine if found[choice] <= MARGIN * min(found.values())]
