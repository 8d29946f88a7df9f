"""iNETT plus: the iNETT iteration with a weighted data term, a guided convex network, and a landing."""

import warnings
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from inett.data.posed import Outcome, Posed
from inett.errors import ConvergenceWarning
from inett.plus.fields import Fields
from inett.plus.model import PlusModel
from inett.plus.model_file import require_certified
from inett.plus.passes import GUIDED_PASSES, Pass, first_guess
from inett.plus.whitened import Whitened
from inett.progress import progress
from inett.solvers.inett import Iteration
from inett.solvers.landing import inett_landing
from inett.solvers.result import Result, Stop
from inett.solvers.stopping import STALL, Discrepancy, Iterate

TAU = 1.003
ALPHA_1, RATIO = 2.0, 1.0  # alpha_1 is in units of the trained strength
MAX_STEPS, ITERATIONS = 30, 200
OUT_OF_REACH = 1.25  # times the estimated noise


@dataclass(frozen=True)
class _PlainResiduals(Iteration):
    """Fits the weighted data, but is judged by the residual's plain RMS, which is what delta measures."""

    scan: Whitened

    def start(self, x_0: Tensor) -> Iterate:
        return self._judged(super().start(x_0))

    def step(self, previous: Iterate, alpha: float, guess: Tensor | None = None) -> Iterate:
        return self._judged(super().step(previous, alpha, guess))

    def _judged(self, iterate: Iterate) -> Iterate:
        return replace(iterate, step=replace(iterate.step, residual=self.scan.plain_residual(iterate.x)))


@dataclass(frozen=True)
class Pilot:
    """The last pass, with the regularizer that it minimised. iNETT keeps that regularizer and the noise weights."""

    last: Pass
    fields: Fields

    def iteration(self) -> Iteration:
        require_certified(self.fields, "the guide")
        minimise = self.last.minimiser(self.fields, ITERATIONS)
        return _PlainResiduals(self.last.scan.problem, self.last.regularizer(self.fields), minimise, self.last.scan)


@torch.no_grad()
def run_plus(posed: Posed, model: PlusModel) -> Outcome:
    """It is never told a simulation's true noise."""
    pilot, delta = make_pilot(model, first_guess(posed)), posed.stated_delta
    result, scan = land(pilot, delta), pilot.last.scan
    estimated = scan.delta / scan.noise.excess
    if delta is None and result.stop == Stop.DISCREPANCY and result.history[-1].residual > OUT_OF_REACH * estimated:
        warnings.warn(
            "the estimated noise level is out of reach for a plausible image, as happens with correlated noise or an "
            f"inexact model; stopped at a residual of {result.history[-1].residual / estimated:.2f} times that level",
            ConvergenceWarning,
            stacklevel=2,
        )
        result = replace(result, stop=Stop.STALLED, level=TAU * estimated)
    return Outcome(**vars(result), noise=scan.noise)


@torch.no_grad()
def make_pilot(model: PlusModel, start: Pass) -> Pilot:
    return guide(model, start.solved(model.unguided(start.z.shape)).with_refined_noise())


@torch.no_grad()
def guide(model: PlusModel, first: Pass) -> Pilot:
    """Let the guide predict the regularizer from one reconstruction after another, starting with `first`."""
    pilot = Pilot(first, model.unguided(first.z.shape))
    for _ in progress(range(GUIDED_PASSES), "guided passes"):
        last = pilot.last
        fields = model.guided(last.z, last.scan.context(last.z))
        pilot = Pilot(last.solved(fields), fields)
    return pilot


@torch.no_grad()
def land(pilot: Pilot, delta: float | None = None) -> Result:
    """iNETT from x_0 = 0, down to the noise of RMS `delta`, or by default to the noise that the pilot left unfitted."""
    scan, z = pilot.last.scan, pilot.last.z
    rule = Discrepancy(TAU * (delta or scan.plain_residual(z)), MAX_STEPS, STALL)
    result = inett_landing(pilot.iteration(), torch.zeros_like(z), ALPHA_1 * scan.alpha, RATIO, rule, guess=z)
    return replace(result, image=result.image * scan.unit, xi=None)
