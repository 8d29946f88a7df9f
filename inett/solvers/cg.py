"""Conjugate gradients on tensors."""

from collections.abc import Callable

import torch
from torch import Tensor

from inett.solvers.minimisers import Minimum
from inett.solvers.preconditioner import Preconditioner
from inett.solvers.problem import dot


def conjugate_gradient(
    A: Callable[[Tensor], Tensor],
    b: Tensor,
    tolerance: float,
    iterations: int,
    precondition: Preconditioner = torch.clone,
) -> Minimum:
    """Solve A x = b for a positive definite A, from 0, until the residual has shrunk by the factor `tolerance`."""
    x, residual = torch.zeros_like(b), b.clone()
    direction = precondition(residual)
    energy = dot(residual, direction)
    goal = tolerance**2 * energy
    for done in range(iterations):
        if energy <= goal:
            return Minimum(x, done, converged=True)
        image = A(direction)
        length = energy / dot(direction, image)
        x.add_(direction, alpha=length)
        residual.sub_(image, alpha=length)
        smoothed = precondition(residual)
        energy, previous = dot(residual, smoothed), energy
        direction = smoothed.add(direction, alpha=energy / previous)
    return Minimum(x, iterations, converged=energy <= goal)
