"""One slice's line integrals, of which some may be missing."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sinogram:
    """Where `valid` is false the values are interpolated, for FBP, which needs all. No solver uses those."""

    values: np.ndarray
    valid: np.ndarray
    open_beam: float | None = None  # the counts, where they were estimated from the edges

    @classmethod
    def of(cls, values: np.ndarray, open_beam: float | None = None) -> "Sinogram":
        """Values that are not finite are missing. They are filled in along the detector, or else the views."""
        with np.errstate(over="ignore"):
            values = np.array(values, np.float32, order="C")
        valid = np.isfinite(values)
        for lines in (values, values.T):
            known, positions = np.isfinite(lines), np.arange(lines.shape[1])
            for number in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
                good = known[number]
                lines[number, ~good] = np.interp(positions[~good], positions[good], lines[number, good])
        return cls(values, valid, open_beam)
