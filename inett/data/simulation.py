"""Turning an image into a case: its noisy data, and the noise's size."""

import numpy as np

from inett.ct.noise import relative_noise, rms
from inett.ct.projector import Projector
from inett.data.records import Case
from inett.errors import InputError


def simulate(name: str, truth: np.ndarray, F: Projector, noise: float, rng: np.random.Generator) -> Case:
    y = F.forward(truth)
    if not y.any():
        raise InputError(f"the image {name} is black all over; check its window")
    eta = relative_noise(y, noise, rng)
    return Case(name, truth, y + eta, rms(eta))
