"""SIT: standard iterated Tikhonov regularization, which is iNETT with R = |x|^2."""

from collections.abc import Iterable, Iterator

from torch import Tensor

from inett.solvers.cg import conjugate_gradient
from inett.solvers.problem import Problem
from inett.solvers.result import Result, Step
from inett.solvers.stopping import Discrepancy, Iterate

TOLERANCE, ITERATIONS = 1e-5, 2000  # of the linear solves


def sit(problem: Problem, x_0: Tensor, alphas: Iterable[float], rule: Discrepancy) -> Result:
    """x_n = x_(n-1) - (F^T F + 2 M alpha_n I)^-1 F^T (F x_(n-1) - y), stopped by the discrepancy principle."""
    F, M = problem.F, problem.y.numel()

    def step(x: Tensor, alpha: float) -> Iterate:
        change = conjugate_gradient(
            lambda v: F.adjoint(F.forward(v)) + 2 * M * alpha * v, F.adjoint(problem.residual(x)), TOLERANCE, ITERATIONS
        )
        x = x - change.x
        return Iterate(x, 2 * x, Step(alpha, problem.norm(problem.residual(x)), change.evaluations, change.converged))

    def iterates() -> Iterator[Iterate]:
        yield (current := Iterate(x_0, 2 * x_0, Step(None, problem.norm(problem.residual(x_0)))))
        for alpha in alphas:
            yield (current := step(current.x, alpha))

    return rule.first(iterates())
