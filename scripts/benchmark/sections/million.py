from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from .. import problems
from ..runner import Bench, Usage
from ..table import MEGABYTE, Row, at_most, duration, memory

FIXED, AUTO = "solver.alpha=2", "solver.alpha=auto"
RANDOM_GRAPHS = ["regular", "small-world", "scale-free", "erdos-renyi", "geometric"]
NO_GROWTH = 1.05  # 1, plus the allocator's noise


def measure(bench: Bench) -> Iterator[Row]:
    """A million agents on the wireless problem: memory, set-up, and growth from 100,000."""
    few, many = bench.agents(100_000), bench.agents(1_000_000)

    def both_sizes(kind: str) -> list[Path]:
        return [problems.wireless(bench.folder, problems.generated(kind, agents)) for agents in (few, many)]

    def peak(alpha: str, usage: Usage) -> Row:
        what = f"torus of {many:,}, {alpha} alpha"
        return Row(what, memory("peak memory", usage.peak), memory("limit", 500 * MEGABYTE), at_most(1))

    def growth(what: str, smaller: Sequence[Usage], larger: Sequence[Usage]) -> Iterator[Row]:
        sizes = [(f"{many:,} agents", larger), (f"{few:,}", smaller)]
        walls = [duration(label, min(usage.wall for usage in usages)) for label, usages in sizes]
        peaks = [memory(label, max(usage.peak for usage in usages)) for label, usages in sizes]
        yield Row(f"{what}, wall time", walls[0], walls[1], at_most(13))
        yield Row(f"{what}, peak memory", peaks[0], peaks[1], at_most(13))

    tori = both_sizes("torus")
    small, large = bench.side_by_side(2, *(partial(bench.run, problem, 100, FIXED) for problem in tori))
    yield peak("fixed", large)
    figures = duration("set-up", large.setup), duration("100 iterations", large.iterate)
    yield Row(f"torus of {many:,}", *figures, at_most(1))
    if not bench.every_target:
        return

    yield peak("auto", bench.run(tori[1], 100, AUTO))
    yield from growth("torus, 100 iterations", [small], [large])

    for kind in RANDOM_GRAPHS:
        small, large = bench.side_by_side(2, *(partial(bench.run, problem, 1, FIXED) for problem in both_sizes(kind)))
        yield from growth(f"{kind} graph, set-up and 1 iteration", [small], [large])

    for kind in ("torus", "regular"):
        files = both_sizes(kind)
        rounds = [[bench.check(problem) for problem in files] for _ in range(bench.repeats(2))]
        yield from growth(f"{kind} graph, `check`", *zip(*rounds, strict=True))

    agents = bench.agents(10_000)
    problem = problems.wireless(bench.folder, problems.torus(agents))
    short, long = (bench.run(problem, iterations, AUTO, every_row=True) for iterations in (500, 5000))
    what = f"torus of {agents:,}, auto alpha, every row, peak memory"
    yield Row(what, memory("5000 iterations", long.peak), memory("500", short.peak), at_most(NO_GROWTH))
