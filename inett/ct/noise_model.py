"""The noise of a sinogram, estimated from the sinogram itself."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from inett.ct.noise import rms

FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # keeps white noise's variance, and removes cubics
SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9
CLIP, CLIPPED_MEAN = 2.5**2, 0.9776  # the mean of min(N(0, 1)^2, CLIP); larger differences are taken for edges
FLOOR = 0.1  # no ray is trusted as if its noise were below this share of the RMS
LEAST_NOISE = 1e-3  # as a share of the signal's RMS: noise-free data are treated as having this much
KINDS = ("white", "emission", "relative", "counts", "counts")
SAMPLE = 2**16  # rays that the fit looks at


@dataclass(frozen=True)
class NoiseModel:
    sigma: np.ndarray  # each ray's standard deviation
    shares: dict[str, float]  # of the total variance, by kind
    excess: float = 1.0  # sigma was raised by this factor for errors that are not rough, such as correlated noise


def estimate_noise(sinogram: np.ndarray, valid: np.ndarray, fitted: np.ndarray | None = None) -> NoiseModel:
    """Fit the variance as a sum of 1, t, t^2 and two exponentials, where t is the signal over its maximum.

    These stand for white noise, emission counts, relative noise, and the logarithm of transmitted counts. Noise is
    told from signal by its roughness along the detector. Edges are rough too, so the estimate is high when the noise
    is low; `fitted`, the projection of a first reconstruction, takes some of them out.
    """
    y = np.where(valid, sinogram, 0).astype(np.float64)
    cover = convolve1d(valid.astype(np.float64), SMOOTHING, mode="constant")
    signal = convolve1d(y, SMOOTHING, mode="constant") / np.maximum(cover, 1e-9) if fitted is None else fitted
    t = np.clip(signal / (np.quantile(abs(signal[valid]), 0.999) or 1), 0, 1.2)
    rough = convolve1d(y if fitted is None else y - fitted, FOURTH_DIFFERENCE) ** 2
    whole = np.flatnonzero(cover > 0.999)
    whole = whole[:: len(whole) // SAMPLE + 1]
    least = (LEAST_NOISE * rms(y[valid])) ** 2 or 1.0
    # A difference mixes five rays' noise.
    mixed = np.stack([convolve1d(term, FOURTH_DIFFERENCE**2).ravel()[whole] for term in _terms(t)])
    amounts = _fit(mixed, rough.ravel()[whole], least) if len(whole) else np.zeros(len(KINDS))
    parts = [amount * term for amount, term in zip(amounts, _terms(t), strict=True)]
    variance = np.sum(parts, axis=0)
    mean = variance[valid].mean()
    shares = dict.fromkeys(KINDS, 0.0)
    for kind, part in zip(KINDS, parts, strict=True):
        shares[kind] += float(part[valid].mean() / mean) if mean else 0.0
    return NoiseModel(np.sqrt(np.maximum(variance, max(FLOOR**2 * mean, least))).astype(np.float32), shares)


def _terms(t: np.ndarray) -> list[np.ndarray]:
    return [np.ones_like(t), t, t * t, np.exp(3 * (t - 1)), np.exp(8 * (t - 1))]


def _fit(terms: np.ndarray, squares: np.ndarray, least: float) -> np.ndarray:
    """Non-negative maximum likelihood for `squares` ~ (amounts @ terms) chi^2, by reweighted coordinate descent."""
    amounts, variance = np.zeros(len(terms)), np.full_like(squares, squares.mean() + least)
    for _ in range(8):
        scaled = terms / variance
        # einsum, because BLAS's threads would go on spinning against Numba's.
        gram = np.einsum("ji,ki->jk", scaled, scaled)
        pull = np.einsum("ji,i", scaled, np.minimum(squares / variance, CLIP)) / CLIPPED_MEAN
        for j in [*range(len(amounts))] * 20:
            if gram[j, j]:
                amounts[j] = max(0, amounts[j] + (pull[j] - gram[j] @ amounts) / gram[j, j])
        variance = np.einsum("ji,j", terms, amounts)
        variance += (2 * FLOOR) ** 2 * variance.mean() + least
    return amounts
