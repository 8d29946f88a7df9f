"""Numba kernels for a bank of 5x5 filters with per-pixel weights, on an image whose edge is replicated.

They compute what `inett.plus.fields` defines, many times faster than one torch operation after another. Each loaded
vector serves several sums, because loads, not multiplications, limit the speed.
"""

from typing import Any

import numpy as np
from numba import njit, prange

from inett.compiling import compiled
from inett.lanes import LANES, add_scaled, load_from, store, zeros

SIDE, REACH = 5, 2
GROUP = 4  # filters that advance together; their number is a multiple of this
RUN = 2 * LANES  # pixels that advance together


def workspace(count: int, height: int, width: int) -> np.ndarray:
    """What the kernels take as `slopes`: a map per filter, with zeros above, below and to the right."""
    return np.zeros((count, height + 4 * REACH, -(-width // RUN) * RUN), np.float32)


@njit(inline="always")
def _load_run(array: np.ndarray, offset: int) -> Any:
    return load_from(array, offset), load_from(array, offset + LANES)


@njit(inline="always")
def _add_run(total: Any, factor: float, run: Any) -> Any:
    return add_scaled(total[0], factor, run[0]), add_scaled(total[1], factor, run[1])


@njit(inline="always")
def _store_run(array: np.ndarray, offset: int, run: Any) -> None:
    store(array, offset // LANES, run[0])
    store(array, offset // LANES + 1, run[1])


@compiled()
def _replicated(image: np.ndarray, columns: int) -> np.ndarray:
    height, width = image.shape
    padded = np.empty((height + 2 * REACH, columns + 2 * REACH), np.float32)
    for row in range(len(padded)):
        source, target = image[min(max(row - REACH, 0), height - 1)], padded[row]
        for column in range(width):
            target[column + REACH] = source[column]
        target[:REACH], target[REACH + width :] = source[0], source[-1]
    return padded


@compiled()
def _filter_row(padded: np.ndarray, filters: np.ndarray, row: int, width: int, slopes: np.ndarray) -> None:
    """Write each filter's responses along one row of the image into `slopes`."""
    _, rows, columns = slopes.shape
    for k in range(0, len(filters), GROUP):
        for column in range(0, columns, RUN):
            a = b = c = d = zeros(), zeros()
            for i in range(SIDE):
                for j in range(SIDE):
                    x = _load_run(padded, (row + i) * padded.shape[1] + column + j)
                    a, b = _add_run(a, filters[k, i, j], x), _add_run(b, filters[k + 1, i, j], x)
                    c, d = _add_run(c, filters[k + 2, i, j], x), _add_run(d, filters[k + 3, i, j], x)
            at = (k * rows + row + 2 * REACH) * columns + column
            _store_run(slopes, at, a)
            _store_run(slopes, at + rows * columns, b)
            _store_run(slopes, at + 2 * rows * columns, c)
            _store_run(slopes, at + 3 * rows * columns, d)
    slopes[:, row + 2 * REACH, width:] = 0


@compiled(parallel=True)
def filter_into(x: np.ndarray, filters: np.ndarray, slopes: np.ndarray) -> None:
    padded = _replicated(x, slopes.shape[2])
    for row in prange(len(x)):
        _filter_row(padded, filters, row, x.shape[1], slopes)


@compiled()
def _spread_row(slopes: np.ndarray, filters: np.ndarray, row: int, target: np.ndarray) -> None:
    """One row of the padded image, under the adjoint of filtering."""
    _, rows, columns = slopes.shape
    shifts = np.empty((SIDE, columns), np.float32)
    for column in range(0, columns, RUN):
        a = b = c = d = e = zeros(), zeros()
        for k in range(len(filters)):
            for i in range(SIDE):
                x = _load_run(slopes, (k * rows + row + 2 * REACH - i) * columns + column)
                a, b = _add_run(a, filters[k, i, 0], x), _add_run(b, filters[k, i, 1], x)
                c, d = _add_run(c, filters[k, i, 2], x), _add_run(d, filters[k, i, 3], x)
                e = _add_run(e, filters[k, i, 4], x)
        _store_run(shifts, column, a)
        _store_run(shifts, columns + column, b)
        _store_run(shifts, 2 * columns + column, c)
        _store_run(shifts, 3 * columns + column, d)
        _store_run(shifts, 4 * columns + column, e)
    target.fill(0)
    for j in range(SIDE):
        shifted = target[j:]
        for column in range(columns):
            shifted[column] += shifts[j, column]


@compiled(parallel=True)
def transpose(slopes: np.ndarray, filters: np.ndarray, width: int) -> np.ndarray:
    """The adjoint of replicating and filtering."""
    height = slopes.shape[1] - 4 * REACH
    padded = np.empty((height + 2 * REACH, slopes.shape[2] + 2 * REACH), np.float32)
    for row in prange(len(padded)):
        target = padded[row]
        _spread_row(slopes, filters, row, target)
        for j in range(REACH):
            target[REACH] += target[j]
            target[REACH + width - 1] += target[REACH + width + j]
    image = np.empty((height, width), np.float32)
    for row in range(height):
        for column in range(width):
            image[row, column] = padded[row + REACH, column + REACH]
    for i in range(REACH):
        for column in range(width):
            image[0, column] += padded[i, column + REACH]
            image[height - 1, column] += padded[REACH + height + i, column + REACH]
    return image


@compiled(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def _smooth_abs(responses: np.ndarray, weights: np.ndarray, epsilon: np.float32) -> float:
    """The sum of weights * (hypot(responses, epsilon) - epsilon). The responses become its derivatives."""
    total = np.float32(0)
    for column in range(len(weights)):
        u = responses[column]
        size = np.sqrt(u * u + epsilon * epsilon)
        total += weights[column] * (size - epsilon)
        responses[column] = weights[column] * u / size
    return float(total)


@compiled(parallel=True)
def value_and_gradient(
    x: np.ndarray, filters: np.ndarray, weights: np.ndarray, epsilon: float, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """sum weights * (hypot(K x, epsilon) - epsilon) row by row, and its gradient."""
    height, width = x.shape
    padded, values = _replicated(x, slopes.shape[2]), np.empty(height)
    for row in prange(height):
        _filter_row(padded, filters, row, width, slopes)
        values[row] = 0
        for k in range(len(filters)):
            values[row] += _smooth_abs(slopes[k, row + 2 * REACH], weights[k, row], np.float32(epsilon))
    return values, transpose(slopes, filters, width)


@compiled(parallel=True)
def curvature_times(v: np.ndarray, filters: np.ndarray, curvatures: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """K^T diag(curvatures) K v."""
    height, width = v.shape
    padded = _replicated(v, slopes.shape[2])
    for row in prange(height):
        _filter_row(padded, filters, row, width, slopes)
        for k in range(len(filters)):
            responses, factors = slopes[k, row + 2 * REACH], curvatures[k, row]
            for column in range(width):
                responses[column] *= factors[column]
    return transpose(slopes, filters, width)
