"""Step 6, the image: any method on one slice, with nothing to tune."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from inett.ct.geometry import Geometry
from inett.ct.noise import rms
from inett.ct.sinogram import Sinogram
from inett.data.posed import Outcome, Posed
from inett.devices import choose_device
from inett.errors import InputError
from inett.files.weights import CERTIFIED, PLUS, UNET, kind_of
from inett.methods import METHODS, scan_method
from inett.methods.loading import load
from inett.methods.shipped import shipped
from inett.settings.scan import SHIPPED_MODELS, Scan
from inett.solvers.result import Result, Step, Stop


@dataclass(frozen=True)
class Solved:
    result: Result
    delta: float  # the noise's RMS, given or estimated
    noise: dict[str, float]  # the estimated variance's shares, by kind


@dataclass(frozen=True)
class Solver:
    run: Callable[[Posed], Result]
    model: str | None
    device: torch.device

    def __call__(
        self, geometry: Geometry, sinogram: Sinogram, delta: float | None = None, signed: bool = False
    ) -> Solved:
        if not sinogram.values.any():
            empty = Result(np.zeros(geometry.image_shape, np.float32), (Step(None, 0.0),), Stop.DISCREPANCY, 0.0)
            return Solved(empty, delta or 0.0, {})
        result = self.run(posed := Posed(geometry, sinogram, self.device, delta, signed))
        noise = (result.noise if isinstance(result, Outcome) else None) or posed.noise
        return Solved(result, delta or rms(noise.sigma[sinogram.valid]) / noise.excess, noise.shares)


def choose_solver(scan: Scan) -> Solver:
    """The method inett stands for `plus` and `certified` too: the model decides."""
    method, device = scan_method(scan.method), choose_device(scan.device)
    model = scan.model or {"convex": "plus", "general": "paper", "plus": "plus"}.get(str(method.network))
    weights = None
    if model and method.network:
        weights = shipped(method.network if model == "paper" else model) if model in SHIPPED_MODELS else Path(model)
        if (kind := kind_of(weights, UNET, PLUS, CERTIFIED)) != UNET:
            if method.network == "general":
                raise InputError(f"nett needs a U-net, such as the model paper; {model} is a {kind}, for inett")
            method = METHODS["plus" if kind == PLUS else "certified"]
    run = load(method, weights, {}, device)
    return Solver((lambda posed: _in_unit_range(run, posed)) if method.unit_range else run, model, device)


def _in_unit_range(run: Callable[[Posed], Result], posed: Posed) -> Result:
    """With pixels of side 1 and values up to 1, as the paper's networks and alphas expect."""
    peak = float(np.quantile(posed.smooth.abs().cpu().numpy(), 0.999)) or 1.0
    unit, delta = peak * posed.geometry.pixel, posed.stated_delta
    sinogram = posed.sinogram.scaled(1 / unit)
    result = run(
        replace(
            posed,
            geometry=posed.geometry.scaled(1 / posed.geometry.pixel),
            sinogram=sinogram,
            stated_delta=delta and delta / unit,
        )
    )
    history = tuple(replace(step, residual=step.residual * unit) for step in result.history)
    return Result(result.image * peak, history, result.stop, result.level and result.level * unit)
