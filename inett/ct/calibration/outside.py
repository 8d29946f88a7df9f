"""Matter outside the field of view. The detector and the image grow, so that it has a place.

The new columns are left out of every fit. For FBP they hold a guess: a uniform disc about the axis that meets each end.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from inett.ct.calibration.evidence import Correction, edge_heights, overflows
from inett.ct.geometry import FanBeam, Geometry
from inett.ct.sinogram import Sinogram

WIDEST = 2.0  # times the field of view
ROOM = 1.15  # times the object's guessed width
MOST_ADDED = 160  # pixels on each side, or an eighth of the image if that is more


def correct(sinogram: Sinogram, geometry: Geometry) -> Correction | None:
    if not overflows(sinogram):
        return None
    width = float(np.percentile(_discs(sinogram.values)[1], 95)) / (geometry.detectors / 2)
    return apply(sinogram, geometry, width)


def apply(sinogram: Sinogram, geometry: Geometry, width: float) -> Correction | None:
    columns, pixels = _margins(geometry, min(ROOM * width, WIDEST))
    if not columns:
        return None
    y, half, (ends, radii) = sinogram.values, geometry.detectors / 2, _discs(sinogram.values)
    reach = np.clip(radii - half, columns / 8, columns)[..., None]
    beyond = np.arange(columns) + 0.5
    tails = ends[..., None] * np.sqrt(
        np.maximum((half + reach) ** 2 - (half + beyond) ** 2, 0) / ((half + reach) ** 2 - half**2)
    )
    wider = replace(
        geometry,
        size=geometry.size + 2 * pixels,
        detectors=geometry.detectors + 2 * columns,
        center=geometry.center + columns,
    )
    padded = sinogram.padded(np.hstack([tails[:, 0, ::-1], y, tails[:, 1]]), columns)
    return Correction(padded, {"width": width}, wider, {"width": width})


def _discs(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values at each view's two ends, and the radii that they suggest."""
    ends = np.maximum(ndimage.uniform_filter1d(edge_heights(y), 3, axis=0), 0)
    return ends, np.hypot(y.shape[1] / 2, ends / (2 * _density(y, ends) or 1))


def _density(y: np.ndarray, ends: np.ndarray) -> float:
    """Of the disc that fits the mean view, where y^2 = 4 density^2 (radius^2 - u^2). It is at most thrice as wide."""
    u = np.arange(y.shape[1]) - (y.shape[1] - 1) / 2
    slope, middle = np.polyfit(u**2, np.maximum(y.mean(axis=0), 0) ** 2, 1)
    return float(np.sqrt(max(-slope, max(middle, ends.mean() ** 2) / (1.5 * y.shape[1]) ** 2)) / 2)


def _margins(geometry: Geometry, factor: float) -> tuple[int, int]:
    """The columns and pixels to add on each side, in the ratio that best keeps the pixel's size."""
    if isinstance(geometry, FanBeam):  # the source must stay outside the image
        factor = min(factor, 1.35 * geometry.source_origin / (geometry.size * geometry.pixel))
    most = int(min((factor - 1) * geometry.size / 2, max(MOST_ADDED, geometry.size / 8)))
    ratio = geometry.detectors / geometry.size
    pixels = min(range(most, most * 3 // 4, -1), key=lambda count: abs(count * ratio - round(count * ratio)), default=0)
    return round(pixels * ratio), pixels
