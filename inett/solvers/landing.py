"""iNETT whose last alpha is chosen so that the residual lands on the discrepancy level instead of far below it."""

from collections.abc import Iterator
from dataclasses import replace

from torch import Tensor

from inett.solvers.inett import Iteration
from inett.solvers.result import Result
from inett.solvers.stopping import Discrepancy, Iterate

WIDTH = 0.004  # a residual this share below the level has landed
TRIALS = 10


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
    """Raise alpha until the residual is above the level, then close in on the root by chords in log alpha."""
    above: Iterate | None = None
    target, evaluations = level * (1 - WIDTH / 2), below.step.evaluations
    for _ in range(TRIALS):
        if below.step.residual >= level * (1 - WIDTH):
            break
        assert below.step.alpha
        if above and above.step.alpha:
            share = (target - below.step.residual) / (above.step.residual - below.step.residual)
            share = min(max(share, 0.15), 0.85)
            alpha, guess = below.step.alpha ** (1 - share) * above.step.alpha**share, below.x.lerp(above.x, share)
        else:
            alpha, guess = 2.5 * below.step.alpha, below.x
        trial = iteration.step(previous, alpha, guess)
        evaluations += trial.step.evaluations
        below, above = (trial, above) if trial.step.residual <= level else (below, trial)
    return replace(below, step=replace(below.step, evaluations=evaluations))
