from collections.abc import Iterator

import numpy as np
from tvopt import costs, distributed_solvers, networks

from .. import data, problems
from ..checks import require_close
from ..contests import by_agent
from ..data import Array
from ..runner import Bench
from ..table import Row, at_least, duration
from ..timing import fastest, timed

AGENTS, ROWS, UNKNOWNS = 50, 20, 10
ALPHA, ITERATIONS = 0.1, 1000
EARLY = 10  # iterates are compared here too: at the optimum, any method would agree
FEWER = 200  # iterations over which tvopt is timed; they all cost the same


def measure(bench: Bench) -> Iterator[Row]:
    """The same iterates from tvopt, vectorised NumPy and pcsolve."""
    adjacency, samples = data.network(AGENTS), data.regression(AGENTS, ROWS, UNKNOWNS)
    problem = problems.fit(bench.folder, problems.listed(adjacency), samples, problems.LEAST_SQUARES)
    alpha = f"solver.alpha={ALPHA}"
    grams, moments = samples.normal_equations()
    network = networks.Network(adjacency)
    shares = costs.SeparableCost([costs.Quadratic(a, -b) for a, b in zip(grams, moments, strict=True)])

    def with_tvopt(iterations: int) -> Array:
        """PG-EXTRA with no smooth term is the same iteration."""
        posed = {"f": costs.Constant(shares.dom, 0), "g": shares, "network": network}
        return by_agent(distributed_solvers.pg_extra(posed, ALPHA, num_iter=iterations))

    inverses = np.linalg.inv(np.eye(UNKNOWNS) + ALPHA * grams)
    correction = (np.eye(AGENTS) - network.weights) / 2
    shift = ALPHA * moments

    def with_numpy(iterations: int) -> Array:
        z, u, gap = np.zeros((3, AGENTS, UNKNOWNS))
        for _ in range(iterations):
            z = np.matvec(inverses, z - gap - u + shift)
            gap = correction @ z
            u += gap
        return np.asarray(z)

    for iterations in (EARLY, FEWER):
        iterate = bench.iterate(problem, iterations, alpha)
        require_close(f"the iterates {iterations} of pcsolve and tvopt", iterate, with_tvopt(iterations), 1e-10)
        require_close(f"the iterates {iterations} of pcsolve and NumPy", iterate, with_numpy(iterations), 1e-10)

    times = fastest(
        bench.repeats(5),
        lambda: timed(lambda: with_tvopt(FEWER)) * ITERATIONS / FEWER,
        lambda: timed(lambda: with_numpy(ITERATIONS)),
        lambda: bench.run(problem, ITERATIONS, alpha).iterate,
    )
    tvopt, numpy, ours = (time / AGENTS / ITERATIONS for time in times)
    what = f"{AGENTS} agents, {UNKNOWNS} unknowns, per agent and iteration"
    yield Row(what, duration("tvopt", tvopt), duration("pcsolve", ours), at_least(200))
    yield Row(what, duration("NumPy", numpy), duration("pcsolve", ours), at_least(3))
