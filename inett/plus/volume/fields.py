"""The convex network of a volume: each slice's filters, and six differences between slices, all weighted by voxel."""

import numpy as np
import torch
from torch import Tensor

from inett.plus.fields import EPSILON, Fields, responses
from inett.plus.volume.kernels import FIRST, SECOND, STEPS, add_across

ACROSS = len(STEPS) + 1


class CoupledFields(Fields):
    """The slices are the batch. `weights` has ACROSS more maps than there are filters; see `unwrapped`."""

    def responses(self, x: Tensor) -> Tensor:
        following = x.roll(-1, 0)
        steps = [float(FIRST) * (following.roll((-row, -column), (2, 3)) - x) for row, column in STEPS]
        return torch.cat([responses(x, self.filters), *steps, float(SECOND) * (following + x.roll(1, 0) - 2 * x)], 1)

    def add_across(self, x: np.ndarray, weights: np.ndarray, gradient: np.ndarray, epsilon: float = EPSILON) -> float:
        flat = (values.reshape(*values.shape[:-2], -1) for values in (x, weights, gradient))
        return float(add_across(next(flat), x.shape[-1], next(flat), epsilon, next(flat)).sum())


def unwrapped(weights: Tensor) -> Tensor:
    """Sets to zero the weights of the differences that would wrap around the volume."""
    across = weights[:, -ACROSS:]
    across[-1], across[0, -1] = 0, 0
    for term, (row, column) in enumerate(STEPS):
        if row:
            across[:, term, min(-row, 0)] = 0
        if column:
            across[:, term, :, min(-column, 0)] = 0
    return weights
