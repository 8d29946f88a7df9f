"""Classical rivals at their best: each image's parameter is chosen by looking at the truth."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from inett.ct.fbp import SMOOTH, fbp
from inett.ct.noise import rms
from inett.ct.noise_model import FLOOR
from inett.methods.cases import Posed
from inett.solvers.problem import Problem, Weighted
from inett.solvers.result import Result, Stop
from inett.solvers.tv import TotalVariation

FACTOR = 1.5  # between the parameters that are tried first
REACH = 12  # factors either way


@dataclass(frozen=True)
class Timed:
    result: Result
    seconds: float


def timed(method: Callable[[], Result]) -> Timed:
    start = time.perf_counter()
    return Timed(method(), time.perf_counter() - start)


def tuned_fbp(posed: Posed) -> Timed:
    """The Hann window's cutoff."""
    return _tune(lambda cutoff: Result(fbp(posed.geometry, posed.case.sinogram, cutoff), (), Stop.FIXED), 0.4, posed)


def tuned_tv(posed: Posed, weighted: bool) -> Timed:
    """The strength. If `weighted`, it is also told that the noise is proportional to the true sinogram."""
    problem, delta = posed.problem, posed.case.delta
    if weighted:
        clean = problem.F.forward(torch.from_numpy(posed.case.truth).to(problem.y))
        weights = 1 / (clean / problem.norm(clean)).clamp(min=FLOOR)
        problem = Problem(Weighted(problem.F, weights), weights * problem.y)
    start = torch.from_numpy(fbp(posed.geometry, posed.case.sinogram, SMOOTH)).to(problem.y).clamp(min=0)
    tv = TotalVariation(problem, start, delta)

    def solve(strength: float) -> Result:
        last = tv.solve(strength)
        return Result(last.x.cpu().numpy(), (last.step,), Stop.CONVERGED if last.step.converged else Stop.CAP)

    return _tune(solve, 1.5 * delta * math.sqrt(posed.geometry.views), posed)


def _tune(solve: Callable[[float], Result], first: float, posed: Posed) -> Timed:
    """Walk downhill in the error, then try the vertex of a parabola. The seconds are those of the first, cold solve."""
    tried: dict[float, tuple[float, Timed]] = {}

    def error(k: float) -> float:
        if k not in tried:
            run = timed(lambda: solve(first * FACTOR**k))
            tried[k] = math.log(rms(run.result.image - posed.case.truth) + 1e-12), run
        return tried[k][0]

    k, direction = 0, 1 if error(0) > error(1) else -1
    while abs(k) < REACH and error(k + direction) < error(k):
        k += direction
    if (bend := error(k - 1) - 2 * error(k) + error(k + 1)) > 0:
        error(k + float(np.clip((error(k - 1) - error(k + 1)) / (2 * bend), -1, 1)))
    return Timed(tried[min(tried, key=error)][1].result, tried[0][1].seconds)
