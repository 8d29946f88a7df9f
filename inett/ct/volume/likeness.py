"""Whether two slices are neighbours in one object."""

import numpy as np
from scipy import ndimage

APART = 4  # columns
CHANCE = 1.3  # on the mean square
VIEWS = 64  # that are enough


def alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Their sinograms must differ less than each does from itself, moved by a few columns. Noise adds alike to both."""
    step = len(one) // VIEWS + 1
    both = ndimage.gaussian_filter1d(np.stack([one[::step], other[::step]]).astype(np.float64), 1)
    if both.shape[2] <= APART:
        return False
    between, within = both[0] - both[1], both[..., APART:] - both[..., :-APART]
    return bool(between.var(axis=1).mean() <= CHANCE * np.mean(within**2))
