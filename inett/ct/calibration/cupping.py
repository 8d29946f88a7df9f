"""The cupping of a coarse image, as evidence of beam hardening. Both searches take y over its largest values."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from inett.ct.fbp import fbp
from inett.ct.geometry import Geometry
from inett.ct.projector import Projector

SIDE = 64  # of the image
FLATTER = 0.12  # the fall in its entropy that counts as evidence
SIMPLER = 0.02  # likewise for the share by which its total variation falls
STRENGTH, BALANCE = 0.06, 8.0  # of the total variation, and between the primal and the dual steps


def flattest(y: np.ndarray, geometry: Geometry, low: float, high: float) -> float:
    """The beta between `low` and `high` that makes the inside of the object most uniform, if it does so clearly."""
    plain, squared = (fbp(replace(geometry, size=SIDE), values, 1.0) for values in (y, np.maximum(y, 0) ** 2))
    inside = ndimage.binary_erosion(plain > 0.5 * np.median(plain[plain > 0.2 * plain.max()]), iterations=2)
    if inside.sum() < 200:
        return 0.0

    def entropy(beta: float) -> float:
        values = (plain + beta * squared)[inside]
        counts = np.histogram(values / np.median(values), 1000, (0, 3))[0]
        density = ndimage.gaussian_filter1d(counts / counts.sum(), 2)
        return -float(density @ np.log(density + 1e-12))

    best = min(np.linspace(low, high, 31), key=entropy)
    return float(best) if entropy(0) - entropy(best) > FLATTER else 0.0


def simplest(y: np.ndarray, geometry: Geometry, high: float) -> float:
    """Under a wedge, where FBP shows nothing: the beta up to `high` whose image has clearly the least total variation.

    Hardening also fills holes, which lowers that. So this errs towards no correction.
    """
    step, width = -(-geometry.views // SIDE), geometry.detectors / SIDE
    y = ndimage.zoom(
        ndimage.uniform_filter1d(y[::step], max(1, round(width))),
        (1, 1 / width),
        order=1,
        mode="nearest",
        grid_mode=True,
    )
    center, pixel = (geometry.center + 0.5) / width - 0.5, width * geometry.detector_pixel
    coarse = replace(
        geometry, size=SIDE, detectors=SIDE, angles=geometry.angles[::step], center=center, detector_pixel=pixel
    )
    F = Projector(coarse.scaled(1 / coarse.pixel))
    state: tuple[np.ndarray, ...] = np.zeros((SIDE, SIDE)), np.zeros_like(y), np.zeros((2, SIDE, SIDE))
    costs = {}
    for beta in np.linspace(0, high, 7):
        straight = y + beta * np.maximum(y, 0) ** 2
        state, costs[beta] = _total_variation(F, straight * y.sum() / straight.sum(), state, 250 if beta else 600)
        if costs[beta] > min(costs.values()):
            break
    best = min(costs, key=costs.__getitem__)
    return float(best) if costs[best] < (1 - SIMPLER) * costs[0] else 0.0


def _total_variation(
    F: Projector, y: np.ndarray, state: tuple[np.ndarray, ...], iterations: int
) -> tuple[tuple[np.ndarray, ...], float]:
    """Chambolle and Pock's steps from `state`, and the objective. Calibration has no torch, and so no solvers/."""
    (x, p, q), columns = state, F.adjoint(np.ones_like(y))
    sigma, mu = 1 / (BALANCE * np.maximum(F.forward(np.ones_like(x)), 1e-3)), columns.mean() / 8
    for _ in range(iterations):
        divergence = np.diff(q[0], axis=0, prepend=0) + np.diff(q[1], axis=1, prepend=0)
        x, before = np.maximum(x - BALANCE / (columns + 4 * mu) * (F.adjoint(p) - divergence), 0), x
        p = (p + sigma * (F.forward(2 * x - before) - y)) / (1 + sigma)
        q = q + mu / (2 * BALANCE) * _gradient(2 * x - before)
        q /= np.maximum(1, np.hypot(*q) / STRENGTH)
    return (x, p, q), float(STRENGTH * np.hypot(*_gradient(x)).sum() + np.sum((F.forward(x) - y) ** 2) / 2)


def _gradient(x: np.ndarray) -> np.ndarray:
    return np.stack([np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])])
