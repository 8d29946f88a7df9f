"""Non-negative total variation, by the primal-dual method of Chambolle and Pock with diagonal steps."""

import math
from collections.abc import Iterator
from functools import reduce

import torch
from torch import Tensor

from inett.solvers.problem import Problem
from inett.solvers.result import Result, Step
from inett.solvers.stopping import Discrepancy, Iterate

RELAXATION = 1.9
BALANCE, CONTRACTIONS_BALANCE = 0.05, 10.0  # between the primal and the dual steps
ROUND = 20  # iterations between checks
TOLERANCE = 1e-3  # on a round's change, relative to the image
ITERATIONS = 3000


class TotalVariation:
    """Minimises |F x - y|_2^2 / 2 + strength * sum |grad x|, with x >= 0 unless it is `signed`.

    F has no negative entry, as in CT; or else it is a `contraction`, whose norm is at most 1.
    Each call starts from the previous one's solution. `noise` is the RMS of y's noise, which only sets step sizes.
    """

    def __init__(
        self,
        problem: Problem,
        x: Tensor,
        noise: float,
        signed: bool = False,
        contraction: bool = False,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.problem, self._noise, self._least = problem, noise, -math.inf if signed else 0
        self._x, self._p, self._q = x.clone(), torch.zeros_like(problem.y), x.new_zeros((x.ndim, *x.shape))
        if contraction:
            self._rows = self._columns = x.new_ones(())
        else:
            self._rows = problem.F.forward(torch.ones_like(x))
            self._columns = problem.F.adjoint(torch.ones_like(problem.y))
        self._balance, self._tolerance = CONTRACTIONS_BALANCE if contraction else BALANCE, tolerance

    def solve(self, strength: float) -> Iterate:
        F, y, x, p, q = self.problem.F, self.problem.y, self._x, self._p, self._q
        mu = 2 * strength / self._noise  # makes the two dual variables alike in size
        tau = self._balance / (self._columns + 2 * x.ndim * mu)
        sigma = 1 / (self._balance * self._rows).clamp(min=1e-6 * float(self._rows.max()))
        for done in range(ROUND, ITERATIONS + 1, ROUND):  # noqa: B007
            before = x.clone()
            for _ in range(ROUND):
                image = torch.addcmul(x, tau, _add_gradient_adjoint(F.adjoint(p), q), value=-1).clamp_(min=self._least)
                ahead = torch.lerp(x, image, 2)
                p.lerp_(torch.addcmul(p, sigma, F.forward(ahead) - y) / (1 + sigma), RELAXATION)
                moved = _add_gradient(q.clone(), ahead.mul_(mu / (2 * self._balance)))
                size = reduce(lambda total, part: total.addcmul_(part, part), moved[1:], moved[0] * moved[0])
                q.lerp_(moved.mul_(size.clamp_(min=strength**2).rsqrt_().mul_(strength)), RELAXATION)
                x.lerp_(image, RELAXATION)
            if converged := bool((x - before).norm() <= self._tolerance * x.norm()):
                break
        residual = self.problem.norm(self.problem.residual(image))
        return Iterate(
            image,
            _add_gradient_adjoint(torch.zeros_like(x), q) / strength,
            Step(strength / y.numel(), residual, done, converged),
        )


def tv_by_discrepancy(tv: TotalVariation, strength: float, rule: Discrepancy) -> Result:
    """Lower the strength by a third at a time until the residual meets the discrepancy principle."""

    def iterates() -> Iterator[Iterate]:
        for n in range(rule.max_steps + 1):
            yield tv.solve(strength * (2 / 3) ** n)

    return rule.first(iterates())


def _add_gradient(q: Tensor, x: Tensor) -> Tensor:
    for axis, part in enumerate(q):
        along = x.movedim(axis, 0)
        part.movedim(axis, 0)[:-1].add_(along[1:]).sub_(along[:-1])
    return q


def _add_gradient_adjoint(x: Tensor, q: Tensor) -> Tensor:
    """Each part of q ends in zeros along its own axis."""
    for axis, part in enumerate(q):
        x.sub_(part).movedim(axis, 0)[1:].add_(part.movedim(axis, 0)[:-1])
    return x
