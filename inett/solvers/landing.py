"""iNETT whose last alpha is chosen so that the residual lands on the discrepancy level instead of far below it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from torch import Tensor

from inett.solvers.inett import Iteration
from inett.solvers.result import Result
from inett.solvers.stopping import Discrepancy, Iterate

WIDTH = 0.004  # a residual this share below the level has landed
TRIALS = 6


def inett_landing(
    iteration: Iteration, x_0: Tensor, alpha_1: float, ratio: float, rule: Discrepancy, guess: Tensor | None = None
) -> Result:
    """alpha_n = alpha_1 ratio^(n - 1) until a step overshoots, which is then taken again with a larger alpha.

    `guess` is where the first minimisation starts.
    """

    def iterates() -> Iterator[Iterate]:
        yield (current := iteration.start(x_0))
        for n in range(rule.max_steps):
            following = iteration.step(current, alpha_1 * ratio**n, None if n else guess)
            yield (current := _land(iteration, current, following, rule.level))

    return rule.first(iterates())


def _land(iteration: Iteration, previous: Iterate, below: Iterate, level: float) -> Iterate:
    """Find the root in t = 1 / alpha of the residual, which falls from that of `previous` at t = 0."""
    above, t_above, target = previous, 0.0, level * (1 - WIDTH / 2)
    evaluations = below.step.evaluations
    for _ in range(TRIALS):
        if below.step.residual >= level * (1 - WIDTH):
            break
        t_below = 1 / (below.step.alpha or math.inf)
        share = (target - below.step.residual) / (above.step.residual - below.step.residual)
        # From x_0 the residual falls too steeply for a chord to be of use.
        share = 0.5 if above.step.alpha is None else min(max(share, 0.1), 0.9)
        t = t_below + share * (t_above - t_below)
        guess = below.x if above.step.alpha is None else below.x.lerp(above.x, share)
        trial = iteration.step(previous, 1 / t, guess)
        evaluations += trial.step.evaluations
        if trial.step.residual <= level:
            below = trial
        else:
            above, t_above = trial, t
    return replace(below, step=replace(below.step, evaluations=evaluations))
