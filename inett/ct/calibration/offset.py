"""A full turn about an axis near the detector's edge, which sees a field up to twice as wide as the detector."""

from dataclasses import replace

import numpy as np

from inett.ct.calibration.evidence import edge_heights
from inett.ct.geometry import Geometry
from inett.ct.sinogram import Sinogram
from inett.ct.turn import Turn

LEAST = 0.1  # of the detector's width, that the other side must add


def is_offset_scan(sinogram: Sinogram, geometry: Geometry) -> bool:
    """Whether the object reaches past the nearer edge, and the other half of the turn sees what is missing."""
    left, right = _missing(geometry)
    if (
        left + right < LEAST * geometry.detectors
        or Turn(sinogram.values, np.array(geometry.angles), geometry).covered < 360
    ):
        return False
    near = edge_heights(sinogram.values)[:, 0 if left else 1]
    return bool(np.percentile(near, 90) > 0.1 * np.percentile(sinogram.values, 99))


def both_sides(geometry: Geometry) -> Geometry:
    """With a detector that reaches as far on the near side of the axis as on the other."""
    left, right = _missing(geometry)
    return replace(geometry, detectors=geometry.detectors + left + right, center=geometry.center + left)


def completed(sinogram: Sinogram, geometry: Geometry) -> Sinogram:
    """On that detector. The new columns are interpolated from the same rays, run the other way, which serves FBP."""
    (left, right), angles = _missing(geometry), np.array(geometry.angles)
    turn = Turn(sinogram.values, angles, geometry, blur=0)
    offsets = np.arange(-left, geometry.detectors + right) - geometry.center
    new = np.r_[0:left, len(offsets) - right : len(offsets)]
    values = np.pad(sinogram.values, ((0, 0), (left, right)))
    opposite = angles[:, None] + 180 - 2 * np.rad2deg(np.arctan(offsets[new] / turn.focus))
    values[:, new] = turn.scale * turn.at(opposite % 360, geometry.center - offsets[new])
    return sinogram.padded(values, left)


def _missing(geometry: Geometry) -> tuple[int, int]:
    excess = round(geometry.detectors - 1 - 2 * geometry.center)
    return max(excess, 0), max(-excess, 0)
