"""Rays in a normal form, in which the square's eight symmetries make many of them equal.

Mirroring and transposing the image turns any ray into one that runs down the rows and moves right by `slope` <= 1
columns a row. It then meets at most two pixels of a row, and F's entries are the lengths of those intersections.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from inett.ct.geometry import Geometry

MIRROR_X, MIRROR_Y, TRANSPOSE = 1, 2, 4
BORDER = 2  # pixels of zeros around an image, onto which rays outside it are clamped
LEAST_SLOPE = 1e-6  # makes a ray along a pixel boundary count half on each side


@dataclass(frozen=True)
class Rays:
    """One entry per ray, in the sinogram's order."""

    symmetry: np.ndarray  # the flags above, combined
    start: np.ndarray  # where the ray enters row 0, in pixels from the image's left edge
    slope: np.ndarray
    length: np.ndarray  # of the ray within one row, in the geometry's unit

    def addressing(self, size: int) -> np.ndarray:
        """(3, rays): a bordered, flattened image holds a ray's (row, bordered column) at [0] + [1] row + [2] column."""
        width, last = size + 2 * BORDER, size + 2 * BORDER - 1
        transposed = self.symmetry & TRANSPOSE > 0
        leftward = (self.symmetry & MIRROR_X > 0) != transposed
        upward = (self.symmetry & MIRROR_Y > 0) != transposed
        across, down = np.where(leftward, -1, 1), np.where(upward, -width, width)
        row, column = np.where(transposed, across, down), np.where(transposed, down, across)
        return np.stack([leftward * last + upward * last * width + BORDER * row, row, column])


def normal_form(geometry: Geometry) -> Rays:
    phi, s = (values.ravel() for values in geometry.lines())
    sign = np.where(s < 0, -1.0, 1.0)
    nx, ny = sign * np.cos(phi), sign * np.sin(phi)
    symmetry = MIRROR_X * (nx < 0) + MIRROR_Y * (ny < 0) + TRANSPOSE * (abs(ny) > abs(nx))
    major, minor = np.maximum(abs(nx), abs(ny)), np.minimum(abs(nx), abs(ny))
    slope = np.maximum(minor / major, LEAST_SLOPE)
    middle = abs(s) / geometry.pixel / major + geometry.size / 2
    start = middle - minor / major * (geometry.size - 1) / 2 - slope / 2
    return Rays(symmetry.astype(np.uint8), start, np.where(slope > LEAST_SLOPE, slope, 0.0), geometry.pixel / major)


@njit(inline="always")
def crossing(start: float, slope: float, row: int, size: int) -> tuple[np.int32, np.float32]:
    """The first bordered column that a ray meets in `row`, and its share of the length; the next has the rest."""
    position = min(max(start + slope * row, -BORDER), size)
    column = np.floor(position)
    share = np.float32(column + 1 - position) / max(np.float32(slope), np.float32(LEAST_SLOPE))
    return np.int32(column + BORDER), min(share, np.float32(1))
