"""Plain Tikhonov regularization for any operator: NETT's functional, and total variation."""

from dataclasses import replace

import torch
from torch import Tensor

from inett.solvers.inett import Iteration
from inett.solvers.stopping import Iterate


class Tikhonov(Iteration):
    """x_n minimises |F x - y|_Y^r / r + alpha_n R(x). The step before is only its first guess."""

    def step(self, previous: Iterate, alpha: float, guess: Tensor | None = None) -> Iterate:
        return super().step(replace(previous, xi=torch.zeros_like(previous.xi)), alpha, guess)


def total_variation(x: Tensor, axes: range, epsilon: float) -> Tensor:
    """Isotropic, and rounded off below `epsilon`."""
    squares = sum(x.diff(dim=axis, append=x.narrow(axis, -1, 1)).square() for axis in axes)
    return (torch.sqrt(squares + x.new_tensor(epsilon**2)) - epsilon).sum(dtype=torch.float64)
