"""The generated scans that `plus` learns from: many kinds of image, noise and sparsity."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from inett.ct.geometry import Geometry, ParallelBeam
from inett.ct.noise import rms
from inett.data.anatomy import body_slice
from inett.data.phantoms import ellipse_phantom
from inett.data.textures import dead_leaves, log_uniform

VIEWS_PER_PIXEL = {0.09: 0.1, 0.16: 0.15, 0.235: 0.5, 0.35: 0.15, 0.7: 0.1}  # and how often; the paper has 60 / 256


@dataclass(frozen=True)
class Scene:
    truth: np.ndarray
    geometry: Geometry


def random_scene(size: int, rng: np.random.Generator) -> Scene:
    """Mostly a crop of an image twice as large, so that structures have the size that they have there."""
    while True:
        whole = _random_image(size * (2 if rng.random() < 0.85 else 1), rng)
        top, left = rng.integers(len(whole) - size + 1, size=2)
        truth = np.rot90(whole[top : top + size, left : left + size], int(rng.integers(4)))
        if (truth > 0.02).mean() > 0.08 and truth.std() > 0.01:
            ratio = rng.choice(list(VIEWS_PER_PIXEL), p=list(VIEWS_PER_PIXEL.values()))
            return Scene(np.ascontiguousarray(truth, np.float32), ParallelBeam(size, max(2, round(ratio * size))))


def _random_image(size: int, rng: np.random.Generator) -> np.ndarray:
    kind = rng.choice(["body", "ellipses", "leaves"], p=[0.45, 0.33, 0.22])
    if kind == "body":
        return body_slice(size, rng)
    if kind == "leaves":
        return dead_leaves(size, rng)
    image = ellipse_phantom(size, rng, overlapping=rng.random() < 0.5)
    if rng.random() < 0.5:  # ellipses that hide others
        front = ellipse_phantom(size, rng, overlapping=False)
        image = np.where(front > 0, front, image)
    return ndimage.gaussian_filter(image, rng.uniform(0.4, 1.5)) if rng.random() < 0.15 else image


def with_random_noise(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Relative, white or photon-count noise, mostly of 1.5% to 14% of the signal's RMS."""
    kind = rng.choice(["relative", "white", "counts"], p=[0.55, 0.3, 0.15])
    profile = clean if kind == "relative" else np.exp(clean / clean.max() * rng.uniform(0.5, 2.5) * (kind == "counts"))
    level = log_uniform(rng, 0.015, 0.14) if rng.random() < 0.85 else log_uniform(rng, 0.001, 0.015)
    noise = rng.standard_normal(clean.shape)
    if rng.random() < 0.12:  # as on a real detector: shared with the neighbours, and partly the same in every view
        level = log_uniform(rng, 0.004, 0.05)
        noise = ndimage.gaussian_filter1d(noise + rng.uniform(0, 0.6) * noise[0], rng.uniform(0.3, 0.7))
    return (clean + level * rms(clean) / rms(profile * noise) * profile * noise).astype(np.float32)
