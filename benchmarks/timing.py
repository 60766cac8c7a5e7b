"""Rows of the benchmark table, and how they are timed."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """A ratio that must be at least its target, or at most it."""

    work: str
    seconds: float | None
    ratio: float
    unit: str
    target: float | None
    at_least: bool = True

    def __str__(self) -> str:
        took = "" if self.seconds is None else f"{self.seconds:.3g} s"
        if self.seconds is not None and self.seconds < 1:
            took = f"{1000 * self.seconds:.3g} ms"
        goal = ""
        if self.target is not None:
            met = self.ratio >= self.target if self.at_least else self.ratio <= self.target
            goal = f"{'≥' if self.at_least else '≤'} {self.target:g}{'' if met else ' **missed**'}"
        return f"| {self.work} | {took} | {self.ratio:.3g} {self.unit} | {goal} |"


def once(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median(work: Callable[[], object], times: int) -> float:
    return sorted(once(work) for _ in range(times))[times // 2]
