"""Measurements, their targets, and the Markdown table of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

MEGABYTE = 1e6


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    text: str


@dataclass(frozen=True)
class Target:
    bound: float
    is_floor: bool

    def met_by(self, ratio: float) -> bool:
        return ratio >= self.bound if self.is_floor else ratio <= self.bound

    def __str__(self) -> str:
        return f"{'≥' if self.is_floor else '≤'} {self.bound:g}"


@dataclass(frozen=True)
class Row:
    """The target bounds `first / second`."""

    what: str
    first: Figure
    second: Figure
    target: Target

    @property
    def ratio(self) -> float:
        return self.first.value / self.second.value


def at_least(bound: float) -> Target:
    return Target(bound, is_floor=True)


def at_most(bound: float) -> Target:
    return Target(bound, is_floor=False)


def rounded(value: float) -> str:
    if math.isinf(value):
        return "∞"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(label: str, seconds: float) -> Figure:
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
    scale, unit = next((pair for pair in units if seconds >= pair[0]), (1e-9, "ns"))
    return Figure(label, seconds, f"{rounded(seconds / scale)} {unit}")


def memory(label: str, size: float) -> Figure:
    return Figure(label, size, f"{rounded(size / MEGABYTE)} MB")


def markdown(rows: Iterable[tuple[str, Row]]) -> str:
    lines = ["| section | what | A | B | A / B | target | result |", "|---|---|---|---|--:|--:|---|"]
    for section, row in rows:
        figures = [f"{figure.label}: {figure.text}" for figure in (row.first, row.second)]
        result = "met" if row.target.met_by(row.ratio) else "**missed**"
        lines.append(f"| {' | '.join([section, row.what, *figures, rounded(row.ratio), str(row.target), result])} |")
    return "\n".join(lines)
