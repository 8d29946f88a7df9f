"""One slice's line integrals, of which some may be missing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Sinogram:
    """Where `valid` is false the values are interpolated, for FBP, which needs all. No solver uses those."""

    values: np.ndarray
    valid: np.ndarray
    open_beam: float | None = None  # the counts, where they were estimated from the edges
    stripes: np.ndarray | None = None  # how far each column may still be off, after stripes were taken out
    spiky: bool = False  # outlying rays were found, so smaller ones may be left

    @property
    def height(self) -> float:
        """The range of the values, but for the few most extreme."""
        sample = self.values.ravel()[:: self.values.size // 2**16 + 1]
        return float(np.ptp(np.percentile(sample, [1, 99])))

    def with_values(self, values: np.ndarray) -> "Sinogram":
        return replace(self, values=values.astype(np.float32))

    def scaled(self, factor: float) -> "Sinogram":
        return replace(
            self, values=self.values * factor, stripes=None if self.stripes is None else self.stripes * factor
        )

    def without(self, rays: np.ndarray) -> "Sinogram":
        kept = Sinogram.of(np.where(self.valid & ~rays, self.values, np.nan))
        return replace(self, values=kept.values, valid=kept.valid)

    def padded(self, values: np.ndarray, left: int) -> "Sinogram":
        """On a wider detector, from column `left` on. The rest of `values` are guesses."""
        pad = left, values.shape[1] - self.values.shape[1] - left
        stripes = None if self.stripes is None else np.pad(self.stripes, pad)
        return replace(self.with_values(values), valid=np.pad(self.valid, ((0, 0), pad)), stripes=stripes)

    @classmethod
    def stacked(cls, rows: Sequence["Sinogram"]) -> "Sinogram":
        """With a first axis more, for the solvers."""
        doubts = [np.zeros(row.values.shape[1], np.float32) if row.stripes is None else row.stripes for row in rows]
        stripes = np.stack(doubts)[:, None] if np.any(doubts) else None
        values, valid = np.stack([row.values for row in rows]), np.stack([row.valid for row in rows])
        return cls(values, valid, None, stripes, any(row.spiky for row in rows))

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
