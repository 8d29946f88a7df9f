"""Each view's angle, in degrees."""

import re
import warnings

import numpy as np

from inett.errors import InputError
from inett.files.formats.array import Array
from inett.settings.scan import FULL_TURN_IN_RADIANS

RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.IGNORECASE)
DEGREES = re.compile(r"(?<![a-z])deg(rees?)?(?![a-z])", re.IGNORECASE)


def spread(views: int, span: float, endpoint: bool) -> np.ndarray:
    return np.arange(views) * span / (max(views - 1, 1) if endpoint else views)


def in_degrees(angles: Array, source: str) -> np.ndarray:
    """The angles in the unit that their file states; without one, in radians if they span at most 2 pi."""
    values = angles.values().ravel()
    if not np.isfinite(values).all():
        raise InputError(f"angle number {np.argmin(np.isfinite(values)) + 1} in {source} is missing or not finite")
    span = float(np.ptp(values))
    if span == 0 and len(values) > 1:
        raise InputError(f"all the angles in {source} are {values[0]:g}; give the real ones with --angles or --span")
    narrow = 0 < span <= FULL_TURN_IN_RADIANS
    says_radians, says_degrees = bool(RADIANS.search(angles.units)), bool(DEGREES.search(angles.units))
    if says_radians == says_degrees:
        if narrow:
            warnings.warn(
                f"the angles in {source} span only {span:.3g}, so they are read as radians; "
                "an angle file headed 'degrees' or 'radians' settles it",
                stacklevel=1,
            )
        return np.rad2deg(values) if narrow else values
    if says_degrees and narrow:
        warnings.warn(f"{source} says degrees, but its angles span only {span:.3g}: are they radians?", stacklevel=1)
    if says_radians and span > 10 * FULL_TURN_IN_RADIANS:
        warnings.warn(f"{source} says radians, but its angles span {span:.0f}: are they degrees?", stacklevel=1)
    return np.rad2deg(values) if says_radians else values


def require_one_per_view(count: int, views: int, detectors: int, source: str) -> None:
    if count == views:
        return
    advice = "give one angle per view, or use --span"
    if count == views + 1:
        advice = "the list may hold both ends of the turn, or a number as its heading"
    if count == detectors:
        advice = "if the sinogram is transposed, say so with --axes"
    raise InputError(f"there are {count} angles in {source}, but the sinogram has {views} views; {advice}")
