"""Stripes: columns that are off by the same amount in every view, and make rings.

Only a round object about the axis looks the same, and its sinogram is symmetric. So what the mirrored column shows too
is no evidence, and is kept.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from inett.ct.calibration.evidence import SURE, Correction, agreement, rough_part
from inett.ct.geometry import Geometry
from inett.ct.sinogram import Sinogram

SECTORS = 4  # of the turn, each of which must show the stripes
LEAST = 3e-4  # of the sinogram's height
BEND = 0.25  # of the object's mean profile, against the stripes' size


def correct(sinogram: Sinogram, geometry: Geometry) -> Correction | None:
    steps, least = np.diff(sinogram.values.astype(np.float64)), LEAST * sinogram.height
    sectors = np.stack([_profile(part) for part in np.array_split(steps, SECTORS)])
    bends = ndimage.convolve1d(sectors, np.array([-1, 2, -1]) / np.sqrt(6), mode="nearest")
    variance, sureness = agreement(bends)
    mirrored = np.nan_to_num(_mirrored(bends, geometry.center))
    share = 1 - max(0, agreement(bends, mirrored)[0]) / variance if variance > 0 else 0
    usual = np.sqrt(share * variance) if share * sureness > SURE and share * variance > least**2 else 0.0

    # A strong stripe stands out from its neighbours in every sector, and has no mirror image.
    error = ndimage.median_filter(bends.std(axis=0, ddof=1), 15) / np.sqrt(SECTORS)
    scale = np.sqrt(usual**2 + error**2 + least**2)
    offsets = rough_part(_profile(steps), float(np.median(scale)), BEND * float(np.median(scale)))
    nearby = ndimage.maximum_filter1d(abs(bends.mean(axis=0)), 5 if usual else 11)
    round_part = (np.nan_to_num(_mirrored(nearby, geometry.center)) > 0.4 * nearby) & (nearby > 4 * scale)
    steady = (np.sign(offsets) * bends).min(axis=0) > (0.15 if usual else 0.4) * abs(offsets)
    strong = (abs(offsets) > (3.5 if usual else 7) * scale + 10 * least) & steady & ~round_part
    if not usual and not strong.any():
        return None
    offsets = np.where(strong, offsets, np.where(round_part, 0, np.clip(offsets, -3 * usual, 3 * usual)))
    doubt = np.where(strong, abs(offsets), usual)
    corrected = replace(sinogram.with_values(sinogram.values - offsets), stripes=doubt.astype(np.float32))
    return Correction(corrected, {"typical": float(usual), "largest": float(abs(offsets).max())})


def _profile(steps: np.ndarray) -> np.ndarray:
    """The typical view, from the middle half of each column's steps, which leaves out the edges that pass by."""
    cut = len(steps) // 4
    return np.cumsum([0, *np.sort(steps, axis=0)[cut : len(steps) - cut].mean(axis=0)])


def _mirrored(values: np.ndarray, center: float) -> np.ndarray:
    """NaN where the mirror image is off the detector."""
    columns = np.arange(values.shape[-1])
    return np.apply_along_axis(lambda row: np.interp(2 * center - columns, columns, row, np.nan, np.nan), -1, values)
