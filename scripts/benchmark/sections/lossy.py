from collections.abc import Iterator
from functools import partial

import numpy as np
from tvopt import costs, distributed_solvers, networks

from .. import data, problems
from ..checks import require_close
from ..runner import Bench
from ..table import Row, at_least, at_most, duration, memory
from ..timing import fastest, timed

LOSS = 0.2
LOSSY, ALPHA = f"network.loss={LOSS}", "solver.alpha=2"


def against_perfect(bench: Bench) -> Row:
    side, iterations = 100, 500
    run = partial(bench.run, problems.wireless(bench.folder, problems.torus(side**2)), iterations, ALPHA)
    lossy, perfect = (one.iterate / side**2 / iterations for one in bench.side_by_side(5, partial(run, LOSSY), run))
    what = f"wireless on a {side} x {side} torus, per agent and iteration"
    return Row(what, duration(f"{LOSS:.0%} lost", lossy), duration("none", perfect), at_most(4))


def against_tvopt(bench: Bench) -> Row:
    """tvopt's ADMM takes a lost message as 0, so only pcsolve's answer is checked."""
    agents, rows, unknowns, iterations = 50, 20, 10, 1000
    fewer = iterations // 10  # for tvopt, whose iterations all cost the same
    adjacency, samples = data.network(agents), data.regression(agents, rows, unknowns)
    problem = problems.fit(bench.folder, problems.listed(adjacency), samples, problems.LEAST_SQUARES)
    run = partial(bench.run, problem, iterations, "solver.alpha=0.1", LOSSY)
    grams, moments = samples.normal_equations()
    optimum = np.linalg.solve(grams.sum(0), moments.sum(0))
    require_close("the answer under loss and the optimum", run().answer, optimum, 1e-6)

    shares = costs.SeparableCost([costs.Quadratic(a, -b) for a, b in zip(grams, moments, strict=True)])
    posed = {"f": shares, "network": networks.LossyNetwork(adjacency, LOSS)}
    theirs, ours = fastest(
        bench.repeats(5),
        lambda: timed(lambda: distributed_solvers.admm(posed, 1.0, 0.5, num_iter=fewer)) / agents / fewer,
        lambda: run().iterate / agents / iterations,
    )
    what = f"least squares, {agents} agents, {LOSS:.0%} lost, per agent and iteration"
    return Row(what, duration("tvopt", theirs), duration("pcsolve", ours), at_least(50))


def growth(bench: Bench) -> Row:
    few, many = bench.agents(100_000), bench.agents(1_000_000)
    small, large = (
        bench.run(problems.wireless(bench.folder, problems.torus(agents)), 10, ALPHA, LOSSY) for agents in (few, many)
    )
    peaks = memory(f"{many:,} agents", large.peak), memory(f"{few:,}", small.peak)
    return Row(f"wireless on a torus, {LOSS:.0%} lost, peak memory", *peaks, at_most(13))


def measure(bench: Bench) -> Iterator[Row]:
    """Lost messages: an iteration against a perfect one and against tvopt's, and memory at a million agents."""
    yield against_perfect(bench)
    yield against_tvopt(bench)
    yield growth(bench)
