"""A CT problem in units of its own noise, in which one trained model serves any scale, geometry and dose."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from inett.ct.geometry import Geometry
from inett.ct.noise import rms
from inett.ct.noise_model import NoiseModel
from inett.solvers.preconditioner import Preconditioner, deconvolution, radial_frequency
from inett.solvers.problem import Operator, Problem, Weighted


@dataclass(frozen=True)
class Whitened:
    """|(F x - y) / sigma| over the valid rays, for x = unit * z.

    The noise of the whitened data has RMS 1. The unit makes the Hessian of half the squared residual about 1 / |omega|
    in z, for omega in radians per pixel.
    """

    geometry: Geometry
    F: Operator
    y: Tensor
    noise: NoiseModel
    valid: np.ndarray

    @cached_property
    def delta(self) -> float:
        return rms(self.noise.sigma[self.valid])

    @cached_property
    def unit(self) -> float:
        g = self.geometry
        return self.delta / g.pixel / math.sqrt(2 * int(self.valid.sum()) / g.size)

    @cached_property
    def _weights(self) -> Tensor:
        """Rays that are left out count for nothing in the mean that is the norm on Y."""
        return torch.from_numpy(self.valid / self.noise.sigma / np.sqrt(self.valid.mean())).to(self.y)

    @cached_property
    def problem(self) -> Problem:
        return Problem(Weighted(self.F, self._weights * self.unit), self._weights * self.y)

    @cached_property
    def alpha(self) -> float:
        """The trained strength, at which the objective is proportional to half the squared residual plus R."""
        return 1 / int(self.valid.sum())

    @cached_property
    def _certainty(self) -> Tensor:
        """The mean weight of the rays through each pixel, relative to white noise of the same RMS."""
        through = self.F.adjoint(torch.ones_like(self.y))
        return (self.F.adjoint((self._weights * self.delta) ** 2) / through.clamp(min=1e-30)).clamp(min=0.05)

    def plain_residual(self, z: Tensor) -> float:
        """The RMS of F x - y over the valid rays."""
        return rms((self.F.forward(z * self.unit) - self.y).cpu().numpy()[self.valid])

    def context(self, z: Tensor) -> Tensor:
        """What the guide sees beside z: the backprojected residual, the certainty, and how sparse the views are."""
        pull = self.problem.data_term(z)[1] / self.alpha
        sparsity = math.log(min(self.geometry.views / self.geometry.size, 1) / 0.25)
        return torch.stack(
            [(pull * self._certainty.rsqrt()).clamp(-5, 5), self._certainty.log() / 2, torch.full_like(z, sparsity)]
        )

    def preconditioner(self, stiffness: Tensor) -> Preconditioner:
        """The inverse of a convolution that resembles the Hessian, scaled by the diagonals of both terms."""
        omega = radial_frequency(self.geometry.image_shape, self.y.device).clamp(min=2 / self.geometry.size)
        smooth = deconvolution(self.alpha * (1 / omega + 3 * omega**2))
        scale = (self._certainty + stiffness / 10).rsqrt()
        return lambda v: smooth(scale * v).mul_(scale)
