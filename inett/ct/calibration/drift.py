"""Drift of the beam and a constant background: an offset for each view."""

import numpy as np
from scipy import ndimage

from inett.ct.calibration.evidence import SURE, Correction, agreement, rough_part, spread
from inett.ct.geometry import Geometry
from inett.ct.sinogram import Sinogram

LEAST_BACKGROUND, LEAST_DRIFT = 2.5e-3, 5e-4  # of the sinogram's height
FLAT = 0.1  # air's slope, as a share of that of a ramp from the edge to the middle


def correct(sinogram: Sinogram, geometry: Geometry) -> Correction | None:
    """The air at the detector's edges shows both. Without air, only flicker can be told from the object."""
    y, height = sinogram.values.astype(np.float64), sinogram.height
    air, error = air_levels(y, height)
    known, views = np.isfinite(air) & sinogram.valid.any(axis=1), np.arange(len(y))
    background, drift = 0.0, np.zeros(len(y))
    if known.mean() > 0.25:
        level = float(np.median(air[known]))
        drift = np.interp(views, views[known], air[known]) - level
        if spread(drift) < max(2 * error, LEAST_DRIFT * height) and abs(drift).max() < 10 * error + 0.02 * height:
            drift[:] = 0
        elif not _steadies(y.mean(axis=1), drift):
            # Matter passes through the edges. The lowest levels are air if they agree, and nothing lies below them.
            level, drift = float(np.percentile(air[known], 15)), np.zeros(len(y))
            lowest = np.percentile(ndimage.uniform_filter(y, 3), 0.5)
            if (
                np.mean(abs(air - level) < 3 * error + 1e-3 * height) < 0.25
                or level > lowest + 6 * error + 0.02 * height
            ):
                level = 0.0
        stripes = 0 if sinogram.stripes is None else np.median(sinogram.stripes)
        if drift.any() or abs(level) > LEAST_BACKGROUND * height + error + stripes:
            background = level
    if not drift.any():
        drift = _flicker(y, height)
    if not background and not drift.any():
        return None
    corrected = sinogram.with_values(y - background - drift[:, None])
    return Correction(corrected, {"background": background, "range": float(np.ptp(drift))})


def air_levels(y: np.ndarray, height: float) -> tuple[np.ndarray, float]:
    """Each view's level where it is flat at an edge, or NaN; and that level's standard error."""
    half = max(2, y.shape[1] // 64)
    ends = np.stack([y[:, : 2 * half], y[:, : -2 * half - 1 : -1]])
    white = min(spread(np.diff(end, 3)) for end in ends) * np.sqrt(2 / half / 20)
    rise = ends[..., half:].mean(axis=2) - ends[..., :half].mean(axis=2)
    allowed = FLAT * height * 2 * half / y.shape[1]
    # Neighbouring columns may share their noise, which changes from view to view as the object does not.
    wobble = np.clip(min(spread(np.diff(side, 2)) for side in rise) / np.sqrt(6), white, 4 * white)
    flat = abs(rise) < allowed + 3 * wobble
    for side, (flags, rises) in enumerate(zip(flat, rise, strict=True)):
        if flags.mean() < 0.25 or abs(np.median(rises[flags])) > allowed + 3 * wobble / np.sqrt(flags.sum()):
            flat[side] = False
    levels, error = np.where(flat, ends.mean(axis=2), np.nan), float(wobble / 2)
    lower = np.fmin(*levels)
    return np.where(abs(levels[0] - levels[1]) < 5 * error, levels.mean(axis=0), lower), error


def _steadies(means: np.ndarray, drift: np.ndarray) -> bool:
    """Every view sees the same mass, or in a fan beam nearly so. A true drift spoils that."""
    return bool(
        np.var(means - drift) < 0.5 * np.var(means) or np.var(np.diff(means - drift)) < 0.5 * np.var(np.diff(means))
    )


def _flicker(y: np.ndarray, height: float) -> np.ndarray:
    """What jumps from view to view alike in all parts of the detector."""
    parts = np.stack([part.mean(axis=1) for part in np.array_split(y, 8, axis=1)])
    jumps = ndimage.convolve1d(parts, np.array([1, -4, 6, -4, 1]) / np.sqrt(70), mode="nearest")[:, 2:-2]
    variance, sureness = agreement(jumps)
    if sureness < 2 * SURE or variance < (LEAST_DRIFT * height) ** 2:
        return np.zeros(len(y))
    return rough_part(y.mean(axis=1), np.sqrt(variance), 0.1 * np.sqrt(variance))
