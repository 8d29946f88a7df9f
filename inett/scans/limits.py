"""Limits on size and memory, checked from shapes alone before anything is allocated."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from inett.errors import InputError

MAX_DETECTORS = 32_768
MAX_VIEWS = 200_000
MAX_SIZE = 16_384
FEWEST_DETECTORS = 4

BYTES_PER_RAY_READ = 60  # the copies that correcting a slice and finding its axis make
BYTES_PER_RAY_USED = 100
BYTES_PER_PIXEL = {"fbp": 60, "art": 60, "sit": 500, "tv": 500, "inett": 1500, "nett": 1500}
NOT_WORTH_CHECKING = 2**24


def check_sinogram(views: int, detectors: int) -> None:
    for count, limit, what in ((views, MAX_VIEWS, "views"), (detectors, MAX_DETECTORS, "detectors")):
        if count > limit:
            raise InputError(f"the sinogram has {count:,} {what}, and the limit is {limit:,}; bin or crop it")
    if detectors < FEWEST_DETECTORS:
        raise InputError(f"the sinogram has {detectors} detectors, and needs at least {FEWEST_DETECTORS}")
    require_memory(BYTES_PER_RAY_READ * views * detectors, f"a sinogram of {views} x {detectors}")


def check_reconstruction(views: int, detectors: int, size: int, method: str) -> None:
    if size > MAX_SIZE:
        raise InputError(f"the image would be {size:,} pixels wide, and the limit is {MAX_SIZE:,}; lower --size")
    require_memory(
        BYTES_PER_RAY_USED * views * detectors + BYTES_PER_PIXEL[method] * size**2,
        f"a {size} x {size} image by {method} from {views} views",
        "; lower --size, or use fewer views with --every",
    )


def require_memory(needed: int, what: str, advice: str = "") -> None:
    if needed > NOT_WORTH_CHECKING and needed > (available := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, and {available / 1e9:,.2f} GB is available{advice}"
        )


def available_memory() -> int:
    """The bytes that this process can still take, under the machine's, a job's and the shell's limits."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *(limit - used.rss for limit in _control_group_limits())]
    if (cap := address_space_cap()) is not None:
        room.append(cap - used.vms)
    return max(0, min(room))


def address_space_cap() -> int | None:
    """What `ulimit -v` set, in bytes."""
    if sys.platform == "win32":
        return None
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if cap == resource.RLIM_INFINITY else cap


def _control_group_limits() -> list[int]:
    """The limits through which Slurm and containers confine a job on Linux."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            folder = Path(group.lstrip("/"))
            for level in (folder, *folder.parents):
                with suppress(OSError, ValueError):  # absent, or "max"
                    limits.append(int(Path("/sys/fs/cgroup", controllers, level, name).read_text()))
    return limits
