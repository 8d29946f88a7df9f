"""How a scan's views lie on the detector: each one's shift, and the tilt of the axis."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from inett.ct.calibration.evidence import spread
from inett.ct.calibration.shifts import LEAST, between_views, moved_back, shifted, sizes
from inett.ct.geometry import Geometry
from inett.ct.sinogram import Sinogram
from inett.ct.turn import in_turn

TAPS = 4  # on each side, of Lanczos's interpolation, which nearly keeps white noise white
FEWEST_ROWS = 16
LEAST_TILT = 0.3  # columns, from one end of the axis to the other


@dataclass(frozen=True)
class Motion:
    """The views moved `across` columns and `along` rows. The axis gains `slope` columns a row from `pivot` on."""

    pivot: float = 0.0
    slope: float = 0.0
    across: tuple[float, ...] = ()
    along: tuple[float, ...] = ()

    def every(self, step: int) -> "Motion":
        return replace(self, across=self.across[::step], along=self.along[::step])

    def corrections(self) -> dict[str, dict[str, float]]:
        """As the record gives them."""
        ways = {"": self.across, "_along": self.along}
        found = {
            key + way: round(size, 3) for way, by in ways.items() if by for key, size in sizes(np.array(by)).items()
        }
        return {"shifts": found} if found else {}

    def reach(self, geometry: Geometry) -> int:
        """How many rows away a row's values may have been measured."""
        rise = abs(self._rise(geometry)).max()
        return int(rise) + TAPS if rise else 0

    def undone(self, row: int, measured: Callable[[int], Sinogram], rows: int, geometry: Geometry) -> Sinogram:
        """That row as a steady, upright scan would give it. `measured` gives any of the detector's `rows`."""
        sinogram = measured(row)
        if self.reach(geometry):
            sinogram = _interpolated(row + self._rise(geometry), measured, rows, sinogram)
        shifts = np.array(self.across or [0.0] * geometry.views) + self.slope * (row - self.pivot)
        return moved_back(sinogram, shifts) if shifts.any() else sinogram

    def _rise(self, geometry: Geometry) -> np.ndarray:
        across, along = (np.array(shifts or [0.0])[:, None] for shifts in (self.across, self.along))
        return along - self.slope * (np.arange(geometry.detectors) - geometry.center - across)


def _interpolated(at: np.ndarray, measured: Callable[[int], Sinogram], rows: int, like: Sinogram) -> Sinogram:
    """The end rows stand for those beyond."""
    at = np.broadcast_to(at.astype(np.float32), like.values.shape)
    values, total, valid = np.zeros(at.shape, np.float32), np.zeros(at.shape, np.float32), np.ones(at.shape, bool)
    for row in range(int(np.floor(at.min())) + 1 - TAPS, int(at.max()) + TAPS + 1):
        near, source = abs(at - row) < TAPS, measured(min(max(row, 0), rows - 1))
        distance = at[near] - row
        weights = np.sinc(distance) * np.sinc(distance / TAPS)
        values[near] += weights * source.values[near]
        total[near] += weights
        valid[near] &= source.valid[near] | (abs(distance) > 0.7)
    return replace(like, values=values / total, valid=valid)


def shifts_along(profiles: np.ndarray, geometry: Geometry, cone: bool) -> np.ndarray | None:
    """From each view's mean along its rows, (views, rows), which does not change as the object turns.

    In a cone it changes slowly. Undoing the shifts must make it much steadier from view to view.
    """
    views, rows = profiles.shape
    if rows < FEWEST_ROWS or views < 12 or not np.ptp(profiles):
        return None
    order = in_turn(np.array(geometry.angles))
    profiles, angles, shifts = profiles[order], np.unwrap(np.deg2rad(geometry.angles)[order]), np.zeros(views)
    for width in np.repeat(np.geomspace(rows / 16, 1, 4), 3):
        shifts += _step(profiles, shifts, width).clip(-2 * width, 2 * width)
        shifts = (shifts - np.median(shifts)).clip(-rows / 3, rows / 3)
    slow = np.stack([wave(k * angles) for k in range(1 + 2 * cone) for wave in (np.cos, np.sin)], axis=1)
    shifts -= slow @ np.linalg.lstsq(slow, shifts)[0]
    if spread(np.diff(shifts, 2)) < 2 * LEAST:
        return None
    seen = np.s_[:, int(np.ceil(-shifts.min())) : rows - int(np.ceil(shifts.max()))]
    before, after = (between_views(angles) @ part[seen] for part in (profiles, shifted(profiles, -shifts)))
    if before.shape[1] < FEWEST_ROWS / 2 or after.var(axis=1).mean() > 0.5 * before.var(axis=1).mean():
        return None
    return shifts[np.argsort(order)]


def _step(profiles: np.ndarray, shifts: np.ndarray, width: float) -> np.ndarray:
    """Gauss and Newton's, towards the mean profile. Each view may have an offset and a gain of its own."""
    at = np.arange(profiles.shape[1]) + shifts[:, None]
    blurred = ndimage.gaussian_filter1d(profiles, width, mode="nearest")
    aligned, seen = shifted(blurred, -shifts), (at >= width) & (at <= profiles.shape[1] - 1 - width)
    mean = aligned.mean(axis=0)
    mean = mean / (scale := np.ptp(mean) or 1.0)
    terms = np.stack([np.gradient(mean), np.ones_like(mean), mean - mean.mean()], axis=1)
    gram = np.einsum("vr,ri,rj->vij", seen, terms, terms) + 1e-9 * np.eye(3)
    return -np.linalg.solve(gram, ((seen * (aligned / scale - mean)) @ terms)[..., None])[:, 0, 0]


def axis_line(heights: np.ndarray, columns: np.ndarray) -> tuple[float, float] | None:
    """The column at height 0 and the slope, if most of the axes that were found lie on a line that is tilted."""
    if len(heights) < 3:
        return None
    # Siegel's repeated medians, without the half second in which scipy.stats loads.
    others = ~np.eye(len(heights), dtype=bool)
    slopes = np.subtract.outer(columns, columns)[others] / np.subtract.outer(heights, heights)[others]
    slope = np.median(np.median(slopes.reshape(len(heights), -1), axis=1))
    off = columns - slope * heights - np.median(columns - slope * heights)
    near = abs(off) < max(0.5, min(3 * spread(off), 0.15 * abs(slope) * np.ptp(heights)))
    if near.sum() < max(3, 0.6 * len(near)):
        return None
    (slope, column), covariance = np.polyfit(heights[near], columns[near], 1, cov=True)
    tilted = abs(slope) > max(4 * covariance[0, 0] ** 0.5, LEAST_TILT / np.ptp(heights[near]))
    return (float(column), float(slope)) if tilted else None
