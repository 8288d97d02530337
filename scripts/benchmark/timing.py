"""Times rivals side by side."""

import time
from collections.abc import Callable


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fastest(repeats: int, *rivals: Callable[[], float]) -> list[float]:
    """The least time that each rival reports. They take turns, so that a slow spell of the machine hits all."""
    rounds = [[rival() for rival in rivals] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]
