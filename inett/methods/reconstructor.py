"""Any method on any scan, with nothing to tune."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from inett.ct.art import art
from inett.ct.fbp import SMOOTH, fbp
from inett.ct.geometry import Geometry
from inett.ct.noise import rms
from inett.ct.noise_model import NoiseModel, estimate_noise
from inett.ct.tensors import tensor_projector
from inett.devices import choose_device
from inett.errors import InputError
from inett.methods import paper, shipped
from inett.nets import plus_file, unet_file
from inett.nets.plus import PlusModel
from inett.nets.unet import UNet
from inett.nets.weights import load_tensors
from inett.plus.reconstruct import reconstruct_plus
from inett.settings.nett import Nett
from inett.settings.paper import Problem as PaperProblem
from inett.settings.solvers import Inett
from inett.solvers.problem import Problem, Weighted
from inett.solvers.result import Result, Step, Stop
from inett.solvers.stopping import STALL, Discrepancy
from inett.solvers.tv import TotalVariation, tv_by_discrepancy

NETT_ALPHA = 0.01  # the best of the paper's four on validation phantoms


@dataclass(frozen=True)
class Outcome:
    result: Result
    model: str | None
    delta: float  # the noise's RMS, given or estimated
    noise: dict[str, float]  # the estimated variance's shares, by kind


class Reconstructor:
    """`method` is inett, nett, sit, art, fbp or tv. `model` is paper, plus or a weight file."""

    def __init__(
        self, geometry: Geometry, method: str = "inett", model: str | None = None, device: str = "auto"
    ) -> None:
        self.geometry, self.method, self._device = geometry, method, choose_device(device)
        self.model = model or {"inett": "plus", "nett": "paper"}.get(method)
        self._net = _load(method, self.model).to(self._device) if self.model else None
        self._F = None if method == "fbp" else tensor_projector(geometry, self._device)

    def __call__(self, sinogram: np.ndarray, delta: float | None = None, valid: np.ndarray | None = None) -> Outcome:
        """Reconstruct from the `valid` rays, whose noise has the RMS `delta`."""
        valid = np.ones(sinogram.shape, bool) if valid is None else valid
        if not valid.any():
            raise InputError("the sinogram has no usable ray")
        if not sinogram[valid].any():
            empty = Result(np.zeros(self.geometry.image_shape, np.float32), (Step(None, 0.0),), Stop.DISCREPANCY, 0.0)
            return Outcome(empty, self.model, delta or 0.0, {})
        # The paper's networks and alphas expect pixels of side 1 and values up to 1, so all methods get those.
        y = _filled(sinogram, valid) / (largest := float(abs(sinogram[valid]).max()))
        peak = float(np.quantile(abs(fbp(self.geometry, y, SMOOTH)), 0.999)) or 1.0
        y, unit = y / (peak * self.geometry.pixel), largest * peak * self.geometry.pixel
        result, noise = self._solve(y, valid, None if delta is None else delta / unit)
        result = Result(
            result.image * np.float32(largest * peak),
            tuple(replace(step, residual=step.residual * unit) for step in result.history),
            result.stop,
            None if result.level is None else result.level * unit,
        )
        return Outcome(result, self.model, delta or rms(noise.sigma[valid]) / noise.excess * unit, noise.shares)

    def _solve(self, y: np.ndarray, valid: np.ndarray, delta: float | None) -> tuple[Result, NoiseModel]:
        """`y` is in units in which a pixel has side 1."""
        geometry, pixel, data = self.geometry, self.geometry.pixel, torch.from_numpy(y).to(self._device)
        if isinstance(self._net, PlusModel) and self._F:
            result, noise = reconstruct_plus(self._net, geometry, self._F, data, valid, delta)
            return replace(result, image=result.image * pixel), noise
        noise = estimate_noise(y, valid)
        if self._F is None:
            return Result(fbp(geometry, y) * pixel, (), Stop.FIXED), noise
        weights = torch.from_numpy(valid / math.sqrt(valid.mean())).to(data)
        problem, settings = Problem(Weighted(self._F, weights / pixel), weights * data), Inett()
        delta = delta or rms(noise.sigma[valid])
        rule = Discrepancy(settings.tau * delta, settings.max_steps, STALL)
        match self.method, self._net:
            case "inett", UNet() as net:
                return paper.run_inett(problem, net, settings, rule), noise
            case "nett", UNet() as net:
                return paper.run_nett(problem, net, NETT_ALPHA, Nett()), noise
            case "sit", _:
                return paper.run_sit(problem, settings, rule), noise
            case "tv", _:
                start = torch.from_numpy(fbp(geometry, y, SMOOTH) * pixel).to(data).clamp(min=0)
                strength = 4 * delta * math.sqrt(y.size / geometry.size)  # well above any that the rule accepts
                return tv_by_discrepancy(TotalVariation(problem, start, delta), strength, rule), noise
        image = art(geometry, y * pixel, PaperProblem().art_sweeps, valid)
        residual = problem.norm(problem.residual(torch.from_numpy(image).to(data)))
        return Result(image, (Step(None, residual),), Stop.FIXED), noise


def _load(method: str, model: str) -> UNet | PlusModel:
    named = {"paper": shipped.PAPER if method == "inett" else shipped.PAPER_GENERAL, "plus": shipped.PLUS}
    path = named.get(model, Path(model))
    if load_tensors(path, unet_file.KIND, plus_file.KIND)[1]["format"] == unet_file.KIND:
        return unet_file.load_unet(path)
    if method != "inett":
        raise InputError(f"{method} needs a U-net, such as the model paper; {model} is a plus model, for inett")
    return plus_file.load_plus(path)


def _filled(sinogram: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """With the rays that are left out interpolated, for FBP, which needs all: along the detector, or else the views."""
    y, known = np.where(valid, sinogram, 0).astype(np.float32), valid.copy()
    for lines, masks in ((y, known), (y.T, known.T)):
        for line, mask in zip(lines, masks, strict=True):
            if mask.any() and not mask.all():
                line[~mask] = np.interp(np.flatnonzero(~mask), np.flatnonzero(mask), line[mask])
                mask[:] = True
    return y
