"""Simulated measurement noise."""

import numpy as np


def relative_noise(sinogram: np.ndarray, eta: float, rng: np.random.Generator) -> np.ndarray:
    """The paper's noise: eta * y * N(0, 1), ray by ray."""
    return (eta * sinogram * rng.standard_normal(sinogram.shape)).astype(np.float32)


def rms(values: np.ndarray) -> float:
    """The paper's norm on Y."""
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))
