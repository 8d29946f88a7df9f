"""A simulated instrument: photon counts from a finer grid than the reconstruction's, with the faults of real ones."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import ndimage

from inett.ct.geometry import Geometry
from inett.ct.projector import Projector

FINER = 2


def averaged(fine: np.ndarray) -> np.ndarray:
    """The truth on the reconstruction's grid."""
    return fine.reshape(len(fine) // FINER, FINER, -1, FINER).mean(axis=(1, 3)).astype(np.float32)


def fine_sinogram(fine: np.ndarray, geometry: Geometry) -> np.ndarray:
    """With `FINER` rays to a column."""
    finer = replace(geometry.subdivided(FINER), size=len(fine))
    return Projector(finer, stored=False).forward(fine).astype(np.float64)


def binned(rays: np.ndarray) -> np.ndarray:
    return rays.reshape(len(rays), -1, FINER).mean(axis=2)


def measure(
    depth: np.ndarray, photons: float, faults: Collection[str], rng: np.random.Generator, severity: float = 1.0
) -> np.ndarray:
    """Line integrals from the counts behind a fine sinogram of optical `depth`, with these faults."""
    views, columns = len(depth), depth.shape[1] // FINER
    if "jitter" in faults:
        shifts = rng.normal(0, 0.7 * severity * FINER, views)
        depth = np.stack(
            [ndimage.shift(view, shift, order=1, mode="nearest") for view, shift in zip(depth, shifts, strict=True)]
        )
    if "hardening" in faults:
        rates = 1 + min(0.4 * severity, 0.7) * np.array([-1, 0, 1])[:, None, None]
        expected = binned(np.exp(-rates * depth).mean(axis=0))
    else:
        expected = binned(np.exp(-depth))
    if "drift" in faults:
        fading = 1 - 0.06 * severity * np.linspace(0, 1, views) ** rng.uniform(0.5, 2)
        expected = expected * (fading + rng.normal(0, 0.01 * severity, views))[:, None]
    counts = rng.poisson(photons * expected).astype(np.float64)
    if "blur" in faults:
        counts = ndimage.gaussian_filter1d(counts, 0.7 * severity**0.5, mode="nearest")
        counts += rng.normal(0, 0.05 * np.sqrt(photons * expected.min()), counts.shape)
    if "stripes" in faults:
        gains = 1 + rng.normal(0, 0.012 * severity, columns)
        gains[rng.integers(columns, size=1 + columns // 64)] *= rng.uniform(0.85, 1.15, 1 + columns // 64)
        counts *= gains
        counts[:, rng.integers(columns)] = photons * rng.uniform(0.01, 1)
    if "zingers" in faults:
        counts += (rng.random(counts.shape) < 0.004 * severity) * rng.exponential(photons, counts.shape)
    return -np.log(np.maximum(counts, 0.5) / photons).astype(np.float32)
