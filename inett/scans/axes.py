"""Telling the views from the detectors and the slices, where neither the file nor the user does.

The evidence is that every view sees the whole object, so its sum over the detector hardly changes as it turns.
"""

import warnings

import numpy as np

from inett.errors import InputError
from inett.memory import require_memory
from inett.scans import limits
from inett.scans.contents import Frames
from inett.scans.stack import LAYOUTS, Layout, Stack

UPRIGHT = Layout.named("views,detectors")
SHORTEST_AXIS = 8  # a shorter one is taken for slices
BINS = 16  # few enough that noise alone does not pass for an object that turns


def arrange(frames: Frames, axes: str | None, angles: int | None, counts: bool) -> Stack:
    """The scan as a stack, given its `axes` if they are known, and the number of `angles` if that is."""
    shape = frames.array.shape
    if axes is not None:
        if len(axes.split(",")) != len(shape):
            raise InputError(f"--axes {axes} does not fit an array of shape {shape}")
        return Stack(frames, Layout.named(axes))
    stacks = [Stack(frames, layout) for layout in LAYOUTS]
    stacks = [one for one in stacks if one.detectors >= SHORTEST_AXIS and one.views >= min(SHORTEST_AXIS, angles or 99)]
    if len(shape) == 2:
        stacks = [Stack(frames, UPRIGHT), Stack(frames, Layout.named("detectors,views"))]
    elif len({one.layout.slices for one in stacks}) != 1 or len(stacks) != 2:
        return _arrange_stack(stacks or [Stack(frames, LAYOUTS[0])], angles, counts)
    upright, turned = stacks
    if not _is_transposed(upright, angles, counts):
        return upright
    warnings.warn(
        f"the sinogram is transposed: its shape {shape} is read as {turned.views} views of {turned.detectors} "
        f"detectors; --axes {upright.layout.names(len(shape))} overrules this",
        stacklevel=1,
    )
    return turned


def _is_transposed(upright: Stack, angles: int | None, counts: bool) -> bool:
    if angles == upright.views != upright.detectors:
        return False
    plane = _middle_plane(upright, counts)
    rows, columns = (sums.std() / (np.abs(sums).mean() or 1) for sums in (plane.sum(axis=1), plane.sum(axis=0)))
    if angles == upright.detectors != upright.views:
        return not (columns > 0.15 and columns > 4 * rows)  # or else the number of angles is what is wrong
    return min(plane.shape) >= SHORTEST_AXIS and rows > 0.15 and rows > 4 * columns


def _arrange_stack(stacks: list[Stack], angles: int | None, counts: bool) -> Stack:
    stacks = [one for one in stacks if one.views == angles] or stacks
    if len(stacks) == 1:
        return stacks[0]
    leaks = [_leak(_middle_plane(one, counts)) for one in stacks]
    best, second = np.argsort(leaks)[:2]
    if leaks[best] < min(0.1, leaks[second] / 3):
        return stacks[best]
    usual = [one for one in stacks if one.layout.detectors == 2]
    if len(usual) == 1:
        return usual[0]
    raise InputError(
        f"the data do not tell which axis of the stack {stacks[0].frames.array.shape} holds the views; give "
        "--axes views,slices,detectors for projections, or --axes slices,views,detectors for sinograms"
    )


def _leak(plane: np.ndarray) -> float:
    """How much of the change from row to row shows in the rows' sums: near 0 for views, up to 1 for anything else."""
    binned = np.stack([part.sum(axis=1) for part in np.array_split(plane, BINS, axis=1)], axis=1)
    change = binned.std(axis=0).sum()
    return float(binned.sum(axis=1).std() / change) if change > 1e-6 * np.abs(binned).max() else 1.0


def _middle_plane(stack: Stack, counts: bool) -> np.ndarray:
    require_memory(
        limits.BYTES_PER_RAY_READ * stack.views * stack.detectors, f"a sinogram of {stack.views} x {stack.detectors}"
    )
    plane = stack.sinogram(stack.slices // 2)
    with np.errstate(all="ignore"):
        plane = -np.log(plane) if counts else plane
    known = np.isfinite(plane)
    if not known.any():
        return np.zeros_like(plane)
    plane = np.where(known, plane, plane[known].mean())
    return plane - np.percentile(plane, 1) if counts else plane
