"""alpha_n with nothing to tune: geometric from the problem's own scale, and landing on the discrepancy level."""

import math

from torch import Tensor

from inett.solvers.cg import conjugate_gradient
from inett.solvers.inett import Iteration
from inett.solvers.landing import inett_landing
from inett.solvers.problem import Problem, precise_dot
from inett.solvers.result import Result
from inett.solvers.stopping import Discrepancy

FIRST, RATIO = 0.25, 0.4
TOLERANCE = 1e-3  # of the minimisations, which start close to their minima
ROUGH = 8  # iterations


def automatic(iteration: Iteration, x_0: Tensor, rough: Tensor, rule: Discrepancy) -> Result:
    """alpha_1 weighs the `rough` solution's Bregman distance from x_0 against the data term.

    That term is taken between the noise and the whole signal, since a regularizer like total variation wants an alpha
    in proportion to the noise. One like |x|^2 wants a smaller one, which further steps reach.
    """
    problem, (value, xi) = iteration.problem, iteration.R(x_0)
    distance = abs(iteration.R(rough)[0] - value - precise_dot(xi, rough - x_0))
    misfit = rule.level ** (problem.r - 1) * max(problem.norm(problem.residual(x_0)), rule.level)
    return inett_landing(
        iteration, x_0, FIRST * misfit / (distance if 0 < distance < math.inf else 1), RATIO, rule, rough
    )


def rough_solution(problem: Problem, x_0: Tensor) -> Tensor:
    """A few steps towards least squares, which show the unknown's scale."""
    F, pull = problem.F, problem.F.adjoint(problem.residual(x_0))
    return x_0 - conjugate_gradient(lambda v: F.adjoint(F.forward(v)), pull, 0.02, ROUGH).x
