"""Numba kernels for the weighted differences between slices, which `inett.plus.volume.fields` defines."""

import numpy as np
from numba import prange

from inett.compiling import compiled

STEPS = (0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)  # within the plane, on the way to the next slice
FIRST, SECOND = np.float32(2**-0.5), np.float32(6**-0.5)  # give the differences unit norm
_FAST = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


@compiled(parallel=True)
def add_across(x: np.ndarray, width: int, weights: np.ndarray, epsilon: float, gradient: np.ndarray) -> np.ndarray:
    """sum weights * (hypot(D x, epsilon) - epsilon) by slice. Its gradient is added. All slices come flattened.

    The terms have the last of the `weights`' maps. For epsilon = 0 they are weights * (D x)^2 / 2.
    """
    values = np.zeros(len(x))
    for phase in range(3):  # slices that are three apart write to different ones
        for third in prange((len(x) + 1 - phase) // 3):
            k = 3 * third + phase
            values[k] = _slice(x, k, width, weights[k, -1 - len(STEPS) :], np.float32(epsilon), gradient)
    return values


@compiled(**_FAST)
def _slice(x: np.ndarray, k: int, width: int, weights: np.ndarray, epsilon: np.float32, gradient: np.ndarray) -> float:
    u, total = np.empty(x.shape[1], np.float32), 0.0
    for term, (row, column) in enumerate(STEPS):
        here, there = max(-row * width - column, 0), max(row * width + column, 0)
        a, b, part = x[k, here:], x[k + 1, there:], u[: len(u) - here - there]
        for n in range(len(part)):
            part[n] = FIRST * (b[n] - a[n])
        total += _slopes(part, weights[term, here:], epsilon)
        _add(gradient[k, here:], -FIRST, part)
        _add(gradient[k + 1, there:], FIRST, part)
    if k:
        a, b, c = x[k - 1], x[k], x[k + 1]
        for n in range(len(u)):
            u[n] = SECOND * (a[n] - b[n] + (c[n] - b[n]))
        total += _slopes(u, weights[-1], epsilon)
        _add(gradient[k - 1], SECOND, u)
        _add(gradient[k], -SECOND - SECOND, u)
        _add(gradient[k + 1], SECOND, u)
    return total


@compiled(**_FAST)
def _slopes(u: np.ndarray, weights: np.ndarray, epsilon: np.float32) -> float:
    """The differences become the derivatives by them."""
    total = 0.0
    if not epsilon:
        u *= weights[: len(u)]
        return total
    for n in range(len(u)):
        size = np.sqrt(u[n] * u[n] + epsilon * epsilon)
        total += weights[n] * (size - epsilon)
        u[n] *= weights[n] / size
    return total


@compiled(**_FAST)
def _add(target: np.ndarray, factor: np.float32, values: np.ndarray) -> None:
    for n in range(len(values)):
        target[n] += factor * values[n]
