"""Rays that measure nothing of the object: views without beam, dead or stuck columns, and single wild rays."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from inett.ct.calibration.evidence import MAD, Correction, row_median
from inett.ct.geometry import Geometry
from inett.ct.noise_model import estimate_noise
from inett.ct.sinogram import Sinogram

WIDEST_SPIKE = 3  # columns
SHADE, PENUMBRA = 0.4, 0.1  # as logarithms of the counts


def correct(sinogram: Sinogram, geometry: Geometry) -> Correction | None:
    """They are left out."""
    sizes = {}
    for kind, find in (("views", _lost_views), ("columns", _dead_columns), ("rays", _spikes)):
        found = find(sinogram)
        if 0 < found.mean() < 0.4 and (sinogram.valid & found).any():
            sinogram, sizes[kind] = sinogram.without(found), float(found.sum())
    return Correction(replace(sinogram, spiky=sinogram.spiky or "rays" in sizes), sizes) if sizes else None


def _lost_views(sinogram: Sinogram) -> np.ndarray:
    """Blank views, and those that are featureless and darker than all of an ordinary one."""
    y = sinogram.values
    low, high = np.percentile(y, [25, 99], axis=1)
    featureless = y.std(axis=1) <= 1.5 * np.diff(y).std(axis=1)
    return ((featureless & (low > np.median(high))) | (np.ptp(y, axis=1) == 0))[:, None]


def _dead_columns(sinogram: Sinogram) -> np.ndarray:
    """Columns that never change between columns that do, those nearly always far from them, and shaded ones."""
    y, height = sinogram.values, np.median(np.ptp(row_median(sinogram.values, 7), axis=1))
    change = np.percentile(abs(np.diff(y, axis=0)), 75, axis=0)
    still = change < 0.05 * np.median(change)
    runs, _ = ndimage.label(still)
    # A centred round object without noise is still too, but then all columns are.
    stuck = still & (runs != runs[0]) & (runs != runs[-1]) & (y[0] != 0) & (change == 0)
    far = np.percentile(abs(y - row_median(y, 9)), 20, axis=0) > 0.6 * height
    return (stuck | far | (sinogram.open_beam is not None and shaded_ends(y)))[None]


def shaded_ends(y: np.ndarray) -> np.ndarray:
    """The few columns at each end that stay dark, with the open beam beside them: a collimator, if there are no flats.

    `y` is minus the logarithm of the counts, up to a constant.
    """
    profile, shaded, reach = np.percentile(y, 20, axis=0), np.zeros(y.shape[1], bool), y.shape[1] // 8
    smooth = ndimage.median_filter(profile, 5)
    for way in (1, -1) if reach else ():
        above = profile[::way][:reach] - (beam := smooth[::way][:reach].min())
        if above[0] > SHADE and beam < smooth.min() + 2 * PENUMBRA:
            shaded[::way][: np.argmax(above < PENUMBRA)] = True
    return shaded


def _spikes(sinogram: Sinogram) -> np.ndarray:
    """A step and a step back, far above the noise and the roughness around them, with none near in the next views.

    Extra counts make a dip. A peak must be larger, since a thin plate seen edge-on makes one too.
    """
    y, height = sinogram.values, sinogram.height
    steps = np.diff(y)
    steps -= row_median(steps, 7)
    usual = np.maximum(1.5 * estimate_noise(y, sinogram.valid).sigma[:, 1:], MAD * row_median(abs(steps), 11))
    found, depths = np.zeros(y.shape, bool), []
    for sign, least in ((-1, 5 * usual + 0.02 * height), (1, 10 * usual + 0.25 * height)):
        there, back = sign * steps, -sign * steps
        for width in range(WIDEST_SPIKE, 0, -1):
            depth = np.minimum(there[:, :-width], back[:, width:])
            spike = (depth > least[:, width:]) & (depth > 0.5 * np.maximum(there[:, :-width], back[:, width:]))
            for view, column in zip(*np.nonzero(spike), strict=True):
                if not _continues(there, view, column, 0.4 * depth[view, column]):
                    found[view, column + 1 : column + 1 + width] = True
                    depths.append(depth[view, column])
        # At the detector's ends there is no step back.
        found[:, 0] |= back[:, 0] > 3 * least[:, 0]
        found[:, -1] |= there[:, -1] > 3 * least[:, -1]
    found[:, found.mean(axis=0) > 0.3] = False
    # A crack seen edge-on makes a dip or two.
    return found & (found.any(axis=1).sum() > 3 or max(depths, default=height) > 0.25 * height)


def _continues(steps: np.ndarray, view: int, column: int, least: float) -> bool:
    """Whether the views on both sides have a like step, as near as a point of the object can have moved."""
    reach = 2 + int(1.6 * steps.shape[1] / len(steps))
    beside = [number for number in (view - 1, view + 1) if 0 <= number < len(steps)]
    return bool((steps[beside, max(0, column - reach) : column + reach + 1].max(axis=1) > least).all())
