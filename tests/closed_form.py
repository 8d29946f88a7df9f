"""Scans of known objects, from the closed form of an ellipse's line integrals on a detector four times as fine."""

from dataclasses import dataclass

import numpy as np
import pytest

# Density, centre (x, y), half axes, tilt in degrees; lengths are fractions of the field of view's radius.
ELLIPSES = (
    (1.0, 0.05, -0.03, 0.62, 0.48, 20),
    (0.8, 0.28, 0.12, 0.16, 0.10, -35),
    (-0.6, -0.22, 0.05, 0.12, 0.20, 10),
    (0.5, 0.0, -0.28, 0.08, 0.08, 0),
)
FINER = 4


@dataclass(frozen=True)
class Phantom:
    """Ellipses whose line integrals reach about 1.4, written out without any of inett's geometry."""

    ellipses: tuple = ELLIPSES

    def sinogram(self, angles=None, detectors=64, center=None, fan=None, noise=0.0, seed=0):
        """`fan` is (source to axis, source to detector), in columns."""
        beta = np.deg2rad(np.arange(60) * 3 if angles is None else angles)[:, None]
        center = (detectors - 1) / 2 if center is None else center
        u = (np.arange(detectors * FINER) + 0.5) / FINER - 0.5 - center
        along, across = np.exp(1j * beta), 1j * np.exp(1j * beta)  # points of the plane as complex numbers
        if fan:
            start = -fan[0] * across
            direction = fan[1] * across + u * along
            radius = detectors / 2 * fan[0] / fan[1]
        else:
            start, direction, radius = u * along, across, detectors / 2
        start, direction = start / radius, direction / abs(direction)
        total = 0
        for density, x, y, a, b, tilt in self.ellipses:
            p, d = (z * np.exp(-1j * np.deg2rad(tilt)) for z in (start - complex(x, y), direction))
            p, d = (z.real / a + 1j * z.imag / b for z in (p, d))
            total = total + density * 2 * np.sqrt(np.maximum(abs(d) ** 2 - (p * d.conj()).imag ** 2, 0)) / abs(d) ** 2
        clean = total.reshape(len(beta), detectors, FINER).mean(axis=2)
        return clean + noise * clean.std() * np.random.default_rng(seed).standard_normal(clean.shape)

    def error(self, image, width=64):
        """The relative error of an image whose field of view is `width` units of length across."""
        size = len(image)
        steps = (np.arange(size * FINER) + 0.5) / (size * FINER) * 2 - 1
        points = steps - 1j * steps[:, None]
        truth = 0
        for density, x, y, a, b, tilt in self.ellipses:
            p = (points - complex(x, y)) * np.exp(-1j * np.deg2rad(tilt))
            truth = truth + density * ((p.real / a) ** 2 + (p.imag / b) ** 2 <= 1)
        truth = truth.reshape(size, FINER, size, FINER).mean(axis=(1, 3)) * 2 / width
        inside = abs(points[FINER // 2 :: FINER, FINER // 2 :: FINER]) < 0.8
        return np.linalg.norm((image - truth)[inside]) / np.linalg.norm(truth)


@pytest.fixture(scope="session")
def phantom():
    return Phantom()


@pytest.fixture
def sinogram(phantom):
    """60 parallel views over [0, 180) degrees on 64 detectors."""
    return phantom.sinogram(noise=0.01)
