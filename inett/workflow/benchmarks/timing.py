"""Timing one piece of work against another."""

import resource
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

TURNS = 7
LONG = 3.0  # seconds; longer work is measured once


@dataclass(frozen=True)
class Row:
    work: str
    baseline: str
    baseline_seconds: float
    seconds: float
    note: str = ""


def side_by_side(baseline: Callable[[], object], ours: Callable[[], object]) -> tuple[float, float]:
    """The seconds of each, measured in turns, so that a change in the machine's load falls on both."""
    ours()
    turns = [(seconds(baseline), seconds(ours))]
    while len(turns) < TURNS and turns[0][0] < LONG:
        turns.append((seconds(baseline), seconds(ours)))
    return statistics.median(turn[0] for turn in turns), statistics.median(turn[1] for turn in turns)


def seconds(work: Callable[[], object]) -> float:
    """The median of as many runs as fit in half a second, and at least one."""
    times: list[float] = []
    while sum(times) < 0.5:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage also counts the parent's memory
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
