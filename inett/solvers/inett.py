"""iNETT: non-stationary iterated Tikhonov regularization in the Bregman distance of R."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from torch import Tensor

from inett.solvers.minimisers import Minimiser, Point
from inett.solvers.problem import Problem, Regularizer, precise_dot
from inett.solvers.result import Result, Step
from inett.solvers.stopping import Discrepancy, Iterate


@dataclass(frozen=True)
class Iteration:
    """For F x = y with |y - F x*|_Y <= delta, and a uniformly convex R:

    x_n  = argmin |F x - y|_Y^r / r + alpha_n (R(x) - R(x_(n-1)) - <xi_(n-1), x - x_(n-1)>)
    xi_n = xi_(n-1) - F^T J_r(F x_n - y) / alpha_n
    """

    problem: Problem
    R: Regularizer
    minimise: Minimiser

    def start(self, x_0: Tensor) -> Iterate:
        return Iterate(x_0, self.R(x_0)[1], Step(None, self.problem.norm(self.problem.residual(x_0))))

    def step(self, previous: Iterate, alpha: float, guess: Tensor | None = None) -> Iterate:
        problem, xi = self.problem, previous.xi
        assert xi is not None

        def objective(x: Tensor) -> Point:
            (misfit, pull), (penalty, push) = problem.data_term(x), self.R(x)
            return Point(x, misfit + alpha * (penalty - precise_dot(xi, x)), pull.add(push - xi, alpha=alpha), misfit)

        minimum = self.minimise(objective, previous.x if guess is None else guess)
        residual = problem.residual(minimum.x)
        xi_n = xi - problem.F.adjoint(problem.J(residual)) / alpha
        return Iterate(minimum.x, xi_n, Step(alpha, problem.norm(residual), minimum.evaluations, minimum.converged))


def inett(iteration: Iteration, x_0: Tensor, alphas: Iterable[float], rule: Discrepancy) -> Result:
    """The first x_n with |F x_n - y|_Y <= tau delta."""

    def iterates() -> Iterator[Iterate]:
        yield (current := iteration.start(x_0))
        for alpha in alphas:
            yield (current := iteration.step(current, alpha))

    return rule.first(iterates())
