"""The reconstructions from which the guide predicts the regularizer. Training and use share them."""

from dataclasses import dataclass, replace
from functools import partial

from torch import Tensor

from inett.ct.noise import rms
from inett.ct.noise_model import NoiseModel, estimate_noise
from inett.data.posed import Posed
from inett.plus.fields import Fields, FieldsRegularizer
from inett.plus.whitened import Whitened
from inett.solvers.minimisers import Descent, Minimiser, Point, lbfgs

GUIDED_PASSES = 3
TOLERANCE, ITERATIONS = 5e-4, 25  # a pass may stop early: the guide is trained on passes that do


@dataclass(frozen=True)
class Pass:
    """A problem, and the latest reconstruction z of it in its unit."""

    scan: Whitened
    z: Tensor

    @property
    def image(self) -> Tensor:
        return self.z * self.scan.unit

    def solved(self, fields: Fields) -> "Pass":
        """After minimising half the squared residual plus R, from z."""
        scan, R = self.scan, FieldsRegularizer(fields)

        def objective(z: Tensor) -> Point:
            (misfit, pull), (penalty, push) = scan.problem.data_term(z), R(z)
            return Point(z, misfit + scan.alpha * penalty, pull.add_(push, alpha=scan.alpha), misfit)

        return Pass(scan, self.minimiser(fields, ITERATIONS)(objective, self.z).x)

    def minimiser(self, fields: Fields, iterations: int) -> Minimiser:
        return Minimiser(self.descent(fields.stiffness(self.z)), TOLERANCE, iterations, window=5, settled=1)

    def descent(self, stiffness: Tensor) -> Descent:
        return partial(lbfgs, precondition=self.scan.preconditioner(stiffness), memory=4)

    def with_noise(self, noise: NoiseModel) -> "Pass":
        scan = replace(self.scan, noise=noise)
        return Pass(scan, self.image / scan.unit)

    def with_refined_noise(self) -> "Pass":
        """With the noise estimated again from the residual, and raised to the residual's size if that is larger."""
        scan = self.scan
        y, fitted = scan.y.cpu().numpy(), scan.F.forward(self.image).cpu().numpy()
        noise = estimate_noise(y, scan.valid, fitted)
        excess = max(1.0, rms((y - fitted)[scan.valid]) / rms(noise.sigma[scan.valid]))
        return self.with_noise(NoiseModel(noise.sigma * excess, noise.shares, excess))


def first_guess(posed: Posed) -> Pass:
    scan = Whitened(posed.geometry, posed.F, posed.y, posed.noise, posed.sinogram.valid)
    return Pass(scan, posed.smooth.clamp(min=0) / scan.unit)
