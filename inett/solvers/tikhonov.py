"""Plain Tikhonov regularization for any operator: NETT's functional, and total variation."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from inett.solvers.cg import conjugate_gradient
from inett.solvers.inett import Iteration
from inett.solvers.problem import Problem, precise_dot
from inett.solvers.stopping import Iterate

ROUGH = 8  # iterations


class Tikhonov(Iteration):
    """x_n minimises |F x - y|_Y^r / r + alpha_n R(x). The step before is only its first guess."""

    def step(self, previous: Iterate, alpha: float, guess: Tensor | None = None) -> Iterate:
        return super().step(replace(previous, xi=torch.zeros_like(previous.xi)), alpha, guess)


def total_variation(x: Tensor, axes: range, epsilon: float) -> Tensor:
    """Isotropic, and rounded off below `epsilon`."""
    squares = sum(x.diff(dim=axis, append=x.narrow(axis, -1, 1)).square() for axis in axes)
    return (torch.sqrt(squares + x.new_tensor(epsilon**2)) - epsilon).sum(dtype=torch.float64)


def rough_solution(problem: Problem, x_0: Tensor) -> Tensor:
    """A few steps towards least squares, which show the unknown's scale."""
    F, pull = problem.F, problem.F.adjoint(problem.residual(x_0))
    return x_0 - conjugate_gradient(lambda v: F.adjoint(F.forward(v)), pull, 0.02, ROUGH).x


def balanced_alpha(iteration: Iteration, x_0: Tensor, rough: Tensor, delta: float) -> float:
    """At which the `rough` solution's distance from x_0 costs as much as data that are fitted to the noise."""
    value, xi = iteration.R(x_0)
    distance = abs(iteration.R(rough)[0] - value - precise_dot(xi, rough - x_0))
    return delta**iteration.problem.r / (distance if 0 < distance < math.inf else 1)
