"""Checks that what was timed did the work that it was meant to."""

import numpy as np
from numpy.typing import ArrayLike


class Failure(Exception):
    """A measurement that cannot be trusted."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise Failure(message)


def require_close(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> None:
    """Fails unless all entries agree, relative to the largest. NaN agrees with nothing."""
    a, b = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    require(a.shape == b.shape, f"{what} have the shapes {a.shape} and {b.shape}")
    gap, allowed = float(np.max(np.abs(a - b))), tolerance * float(np.max(np.abs(b)))
    require(gap <= allowed, f"{what} differ by {gap:.2g}, more than {allowed:.2g}")
