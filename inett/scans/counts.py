"""From what a detector recorded to line integrals."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rays:
    """One slice's line integrals. Where `valid` is false they are interpolated, and no solver uses them."""

    values: np.ndarray
    valid: np.ndarray
    open_beam: float | None = None  # the counts, where they were estimated from the edges


def from_line_integrals(values: np.ndarray, open_beam: float | None = None) -> Rays:
    with np.errstate(over="ignore"):
        values = values.astype(np.float32)
    valid = np.isfinite(values)
    if valid.any():
        _fill(values, valid)
        _fill(values.T, np.isfinite(values.T))  # views that are missing whole
    return Rays(values, valid, open_beam)


def from_counts(counts: np.ndarray, flat: np.ndarray | None, dark: np.ndarray | None) -> Rays:
    """-log((counts - dark) / (flat - dark)), where `flat` and `dark` hold one value per column."""
    offset = 0.0 if dark is None else dark
    with np.errstate(all="ignore"):
        signal = counts - offset
        estimate = open_beam(signal) if flat is None else None
        beam = np.asarray(estimate if flat is None else flat - offset)
        return from_line_integrals(np.where((signal > 0) & (beam > 0), -np.log(signal / beam), np.nan), estimate)


def mean_frame(frames: np.ndarray) -> np.ndarray:
    """Each column's mean over the frames that have a finite value there."""
    known = np.isfinite(frames)
    with np.errstate(invalid="ignore"):
        return np.where(known, frames, 0).sum(axis=0) / known.sum(axis=0)


def open_beam(counts: np.ndarray) -> float:
    """The counts at the detector's edges; at the brighter one, if the object seems to shade the other."""
    dimmer, brighter = sorted(edge_levels(np.where(counts > 0, counts, np.nan)))
    return (dimmer + brighter) / 2 if dimmer > 0.95 * brighter else brighter


def edge_levels(values: np.ndarray) -> tuple[float, float]:
    """The medians of the outermost live columns on the left and on the right."""
    live = np.flatnonzero(np.isfinite(values).any(axis=0))
    if not live.size:
        return np.nan, np.nan
    width = max(1, len(live) // 32)
    left, right = (values[:, columns] for columns in (live[:width], live[-width:]))
    return float(np.median(left[np.isfinite(left)])), float(np.median(right[np.isfinite(right)]))


def _fill(rows: np.ndarray, known: np.ndarray) -> None:
    positions = np.arange(rows.shape[1])
    for number in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        good = known[number]
        rows[number, ~good] = np.interp(positions[~good], positions[good], rows[number, good])
