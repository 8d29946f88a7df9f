"""Whether two slices are neighbours in one object."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

APART = 4  # columns
CHANCE = 1.3  # on the mean square
VIEWS = 64  # that are enough
GROWTH = 1.9  # of the squared difference, from one slice apart to two: 4 if they are close, and 1 if unrelated
CLEAR = 0.3  # of a difference must be the object's, and not noise


def alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Their sinograms must differ less than each does from itself, moved by a few columns. Noise adds alike to both."""
    step = len(one) // VIEWS + 1
    both = ndimage.gaussian_filter1d(np.stack([one[::step], other[::step]]).astype(np.float64), 1)
    if both.shape[2] <= APART:
        return False
    between, within = both[0] - both[1], both[..., APART:] - both[..., :-APART]
    return bool(between.var(axis=1).mean() <= CHANCE * np.mean(within**2))


def are_far_apart(three: Sequence[np.ndarray]) -> bool | None:
    """Whether consecutive slices differ nearly as much as the outer two do; None if noise hides that.

    The views are in the order of their angles. What neighbouring ones share is the object's, but for stripes and drift.
    """
    steps = ndimage.gaussian_filter1d(np.diff(three, axis=0), 2)
    steps -= steps.mean(axis=1, keepdims=True)
    steps -= steps.mean(axis=2, keepdims=True)
    one, two = (np.sum(step[..., 1:, :] * step[..., :-1, :], dtype=np.float64) for step in (steps, steps.sum(axis=0)))
    return bool(two < GROWTH * one / 2) if one > CLEAR * np.sum(steps**2, dtype=np.float64) else None
