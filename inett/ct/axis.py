"""Finding the rotation axis from the data.

A line is the same from both ends: y(phi, s) = y(phi + 180, -s), where s counts from the axis. How much of a turn
the scan covers decides how that is used:

- well over 180 degrees: rays that were measured twice must agree;
- 180 degrees: the sinogram must continue into its mirror image without a seam, which would show outside the double
  wedge that holds a sinogram's spectrum (the idea of Vo's method);
- less: the views' centres of mass must follow a sinusoid about the axis.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inett.ct.geometry import Geometry
from inett.ct.turn import Turn

COARSEST = 48  # columns across the detector in the first pass
CANDIDATES = 3  # of the first pass that are followed up
MARGIN = 0.08  # of the detector's width, at each edge, where half a turn's axis is not looked for
CLEAR = 0.3  # the largest mismatch that counts as a fit, where unrelated data give 1


@dataclass(frozen=True)
class Axis:
    column: float
    is_clear: bool
    mismatch: float = np.nan
    mismatch_as_given: float = np.nan


def find_axis(sinogram: np.ndarray, geometry: Geometry, trust_given: bool = False) -> Axis:
    """The column of the rotation axis, from finite line integrals.

    With `trust_given`, the search is spared if the geometry's own axis fits, and better than the columns around it.
    """
    turn = Turn(sinogram, np.array(geometry.angles), geometry)
    given = float(np.clip(geometry.center, 4, turn.detectors - 5))
    if len(turn.values) < 4 or turn.detectors < 16 or turn.covered < 20 or not np.ptp(turn.values):
        return Axis(geometry.center, is_clear=False)
    if turn.covered >= 200:
        mismatch, caution = overlap_mismatch, 0
    elif turn.covered >= 180 - 2.5 * turn.step and len(turn.values) >= 24:
        # Half a turn needs the object on both sides of the axis, and a sliver of it can match by chance.
        mismatch, caution = _seam_mismatch, 4
    else:
        return _center_of_mass(turn)
    as_given = mismatch(turn, given, 1)
    if trust_given and as_given < min(CLEAR, mismatch(turn, given - 0.7, 1), mismatch(turn, given + 0.7, 1)):
        return Axis(geometry.center, True, as_given, as_given)
    column = _search(turn, mismatch, caution)
    best, reach = mismatch(turn, column, 1), max(1, turn.detectors / 50)
    is_sharp = min(mismatch(turn, column - reach, 1), mismatch(turn, column + reach, 1)) > 1.1 * best
    return Axis(column, best < CLEAR and is_sharp, best, as_given)


def half_turn_mismatch(sinogram: np.ndarray, geometry: Geometry) -> tuple[float, float]:
    """Were the views spread over 360 degrees: how opposite views differ when one is mirrored, and when it is not."""
    turn = Turn(sinogram, np.arange(len(sinogram)) * 360 / len(sinogram), geometry)
    spacing = max(1.0, turn.detectors / COARSEST)
    column = _search(turn, overlap_mismatch, finest=spacing)
    phi, offsets = turn.grid(180), turn.offsets(column, spacing)
    near, far = turn.sample(column, phi, offsets), turn.sample(column, phi + 180, offsets)
    # Only what changes as the object turns is evidence, so the mean view is taken out.
    mean = (near + far).mean(axis=0) / 2
    if (near - mean).std() < 0.02 * near.std():
        return 1.0, 1.0
    return _difference(near - mean, (far - mean)[:, ::-1]), _difference(near - mean, far - mean)


def _search(turn: Turn, mismatch: Callable[[Turn, float, float], float], caution: int = 0, finest: float = 1) -> float:
    """The column of least mismatch: the whole range when blurred, then ever finer about the best few.

    The larger `caution`, the less a match counts that takes in only a part of the object.
    """
    # A full turn needs only a strip that is seen from both sides, which is how wide objects are scanned.
    margin = MARGIN * (turn.detectors - 1) if caution else min(max(4, turn.detectors / 40), turn.detectors / 8)
    bounds = margin, turn.detectors - 1 - margin
    spacing = max(finest, turn.detectors / COARSEST)

    def cost(column: float) -> float:
        share = turn.share(column)
        return (mismatch(turn, column, spacing) + caution * (1 - share) ** 4) / share**caution

    def improved(column: float, step: float, measure: Callable[[float], float]) -> float:
        return float(min(np.clip(column + step * np.arange(-2, 3), *bounds), key=measure))

    turn.smooth(spacing)
    columns = np.arange(bounds[0], bounds[1] + spacing / 2, spacing)
    costs = np.array([np.inf, *map(cost, columns), np.inf])
    dips = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
    candidates = columns[dips[np.argsort(costs[dips + 1])[:CANDIDATES]]].tolist()
    while spacing > finest:
        spacing = max(finest, spacing / 2.5)
        turn.smooth(spacing)
        candidates = [improved(column, spacing, cost) for column in candidates]
    best = min(candidates, key=cost)
    for step in (spacing / 2, spacing / 6, spacing / 18):
        best = improved(best, step, lambda column: mismatch(turn, column, spacing))
    return best


def overlap_mismatch(turn: Turn, center: float, spacing: float) -> float:
    phi, offsets = turn.grid(turn.covered - 180), turn.offsets(center, spacing)
    return _difference(turn.sample(center, phi, offsets), turn.sample(center, phi + 180, -offsets))


def _difference(a: np.ndarray, b: np.ndarray) -> float:
    """0 for equal arrays, and 1 for unrelated or empty ones."""
    return float((np.mean((a - b) ** 2) + 1e-12) / (a.var() + b.var() + 1e-12))


def _seam_mismatch(turn: Turn, center: float, spacing: float) -> float:
    phi, offsets = turn.grid(180), turn.offsets(center, spacing)
    half = turn.sample(center, phi, offsets)
    # The taper hides where the detector cuts the object off.
    taper = np.sin(np.pi / 2 * np.minimum(1, 6 * (1 - np.abs(offsets) / (offsets[-1] + spacing)))) ** 2
    half = (half - half.mean()) * taper
    harmonics = np.fft.ifftshift(np.arange(-len(phi), len(phi)))[:, None]
    # A point at radius r has no harmonic above r times the frequency, and little lies far beyond the field of view.
    frequencies = 2 * np.pi * np.fft.rfftfreq(len(offsets), spacing)
    wedge = 0.6 * turn.detectors * frequencies + 4
    wedge = wedge[wedge < len(phi)]
    outside = np.abs(harmonics) > wedge
    own, mirrored = (
        np.fft.fft(np.fft.rfft(part)[:, : len(wedge)], 2 * len(phi), axis=0) for part in (half, half[:, ::-1])
    )
    own, mirrored = own[outside], (mirrored * (-1.0) ** harmonics)[outside]
    energies = [np.sum(np.abs(part) ** 2) for part in (own + mirrored, own, mirrored)]
    return float((energies[0] + 1e-12) / (energies[1] + energies[2] + 1e-12))


def _center_of_mass(turn: Turn) -> Axis:
    phi = turn.grid(turn.covered) if turn.focus < np.inf else turn.angles
    sinusoid = np.stack([np.ones_like(phi), np.cos(np.deg2rad(phi)), np.sin(np.deg2rad(phi))], axis=1)
    center = (turn.detectors - 1) / 2
    for _ in range(4):  # a fan's rebinning depends on the axis, though weakly
        offsets = np.arange(turn.detectors) - center
        cosines = np.cos(np.arctan(offsets / turn.focus))
        views = turn.sample(center, phi, offsets)
        edges = views[:, [0, -1]].mean(axis=0)
        mass = (views - edges.min()) * cosines**3
        totals = mass.sum(axis=1)
        if totals.min() <= 0:
            return Axis((turn.detectors - 1) / 2, is_clear=False)
        shift = np.linalg.lstsq(sinusoid, mass @ (offsets * cosines) / totals)[0][0]
        center = float(np.clip(center + shift, 0, turn.detectors - 1))
    # Mass beyond the detector's edges is missing from the sums.
    return Axis(center, is_clear=turn.covered >= 90 and edges.max() < 0.02 * views.max())
