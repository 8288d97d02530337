from collections.abc import Iterator
from functools import partial

from .. import problems
from ..runner import Bench
from ..table import MEGABYTE, Row, at_most, duration, memory

ITERATIONS = 50


def measure(bench: Bench) -> Iterator[Row]:
    """Smoothing with a linked variable: memory at 100,000 agents, and growth from 10,000."""
    few, many = bench.agents(10_000), bench.agents(100_000)
    files = [problems.smoothing(bench.folder, problems.torus(agents)) for agents in (few, many)]
    small, large = bench.side_by_side(3, *(partial(bench.run, file, ITERATIONS) for file in files))
    peak = memory("peak memory", large.peak)
    yield Row(f"smoothing on a torus of {many:,}", peak, memory("limit", 400 * MEGABYTE), at_most(1))
    peaks = memory(f"{many:,} agents", large.peak), memory(f"{few:,}", small.peak)
    yield Row("smoothing, peak memory", *peaks, at_most(13))
    times = duration(f"{many:,} agents", large.iterate / ITERATIONS), duration(f"{few:,}", small.iterate / ITERATIONS)
    yield Row("smoothing, an iteration", *times, at_most(13))
