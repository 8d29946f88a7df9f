"""Timing one piece of work against another."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    baseline: str
    baseline_seconds: float
    seconds: float
    note: str = ""


def seconds(work: Callable[[], object], warm_up: bool = True, budget: float = 2.0) -> float:
    """The median of as many runs as fit the budget, and at least one."""
    if warm_up:
        work()
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
