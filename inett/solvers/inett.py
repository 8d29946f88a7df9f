"""iNETT: non-stationary iterated Tikhonov regularization in the Bregman distance of R."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from torch import Tensor

from inett.solvers.minimisers import Minimiser, Objective, Point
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

    def objective(self, previous: Iterate, alpha: float) -> Objective:
        """What x_n minimises, less a constant."""

        def at(x: Tensor) -> Point:
            (misfit, pull), (penalty, push) = self.problem.data_term(x), self.R(x)
            value = misfit + alpha * (penalty - precise_dot(previous.xi, x))
            return Point(x, value, pull.add(push - previous.xi, alpha=alpha), misfit)

        return at

    def step(self, previous: Iterate, alpha: float, guess: Tensor | None = None) -> Iterate:
        minimum = self.minimise(self.objective(previous, alpha), previous.x if guess is None else guess)
        residual = self.problem.residual(minimum.x)
        xi = previous.xi - self.problem.F.adjoint(self.problem.J(residual)) / alpha
        return Iterate(minimum.x, xi, Step(alpha, self.problem.norm(residual), minimum.evaluations, minimum.converged))


def inett(
    iteration: Iteration, x_0: Tensor, alphas: Iterable[float], rule: Discrepancy, guess: Tensor | None = None
) -> Result:
    """The first x_n with |F x_n - y|_Y <= tau delta. `guess` is where the first minimisation starts."""

    def iterates() -> Iterator[Iterate]:
        yield (current := iteration.start(x_0))
        for n, alpha in enumerate(alphas, start=1):
            yield (current := iteration.step(current, alpha, guess if n == 1 else None))

    return rule.first(iterates())
