"""How many cores the work takes."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from threadpoolctl import threadpool_limits


def allowed_threads() -> int:
    """The cores that the process's affinity, a container's quota, Slurm and OMP_NUM_THREADS leave it."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [
        int(text) for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS") if (text := os.getenv(name, "")).isdecimal()
    ]
    with suppress(OSError, ValueError):  # absent, or "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        limits.append(math.ceil(quota / period))
    return max(min(limits), 1)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Numba and torch take turns on `threads` cores, or by default on as many of theirs as are allowed.

    BLAS gets one, since its idle threads would spin against them.
    """
    with ExitStack() as undo:
        undo.enter_context(threadpool_limits(1, "blas"))
        for name in ("numba", "torch"):
            if library := sys.modules.get(name):
                undo.callback(library.set_num_threads, before := library.get_num_threads())
                most = library.config.NUMBA_NUM_THREADS if name == "numba" else os.cpu_count() or 1
                library.set_num_threads(min(threads or min(before, allowed_threads()), most))
        yield
