"""Shifts of single views along the detector, as when the sample's stage wobbles."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import spsolve

from inett.ct.calibration.evidence import SURE, Correction, agreement, overflows, spread
from inett.ct.geometry import FanBeam, Geometry
from inett.ct.sinogram import Sinogram

LEAST = 0.1  # columns, RMS


def correct(sinogram: Sinogram, geometry: Geometry) -> Correction | None:
    shifts = estimate(sinogram, geometry)
    return (
        None if shifts is None else Correction(moved_back(sinogram, shifts), sizes(shifts[sinogram.valid.any(axis=1)]))
    )


def sizes(shifts: np.ndarray) -> dict[str, float]:
    return {"typical": float(shifts.std()), "largest": float(abs(shifts).max())}


def estimate(sinogram: Sinogram, geometry: Geometry) -> np.ndarray | None:
    """It must also make the sinogram smoother from view to view."""
    seen = sinogram.valid.any(axis=1)
    y, angles = sinogram.values[seen].astype(np.float64), np.deg2rad(geometry.angles)[seen]
    if len(y) < 12:
        return None
    between = between_views(np.unwrap(angles))
    found = _by_neighbours(y, between) if overflows(sinogram) else _by_mass(y, angles, geometry)
    if found.std() < LEAST or spread(np.diff(found, 2)) < 2 * LEAST:
        return None
    before, after = (np.mean((between @ _blurred(views)) ** 2) for views in (y, shifted(y, -found)))
    if after > 0.9 * before:
        return None
    shifts = np.zeros(geometry.views)
    shifts[seen] = found
    return shifts


def moved_back(sinogram: Sinogram, shifts: np.ndarray) -> Sinogram:
    columns = sinogram.values.shape[1]
    moved = np.rint(np.arange(columns) + shifts[:, None]).astype(int)
    valid = np.take_along_axis(sinogram.valid, moved.clip(0, columns - 1), axis=1) & (moved >= 0) & (moved < columns)
    return replace(sinogram.with_values(shifted(sinogram.values, -shifts)), valid=valid)


def shifted(y: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each view moved right, by a change of phase, which keeps white noise white."""
    margin = int(abs(shifts).max()) + 2
    padded = np.pad(y, ((0, 0), (margin, margin)), mode="edge")
    spectrum = fft.rfft(np.concatenate([padded, padded[:, ::-1]], axis=1))
    phase = np.exp(-2j * np.pi * fft.rfftfreq(2 * padded.shape[1]) * shifts[:, None])
    return fft.irfft(spectrum * phase)[:, margin : margin + y.shape[1]]


def mass_track(y: np.ndarray, angles: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, np.ndarray] | None:
    """Each view's centre of mass, in columns from the axis, and the terms of the curve that it should follow."""
    totals = y.sum(axis=1)
    if totals.min() <= 0.5 * abs(y).sum(axis=1).mean():
        return None
    harmonics = (1, 2) if isinstance(geometry, FanBeam) else (1,)
    terms = [np.ones_like(angles), *(wave(k * angles) for k in harmonics for wave in (np.cos, np.sin))]
    return y @ (np.arange(geometry.detectors) - geometry.center) / totals, np.stack(terms, axis=1)


def _by_mass(y: np.ndarray, angles: np.ndarray, geometry: Geometry) -> np.ndarray:
    if (track := mass_track(y, angles, geometry)) is None:
        return np.zeros(len(y))
    centres, terms = track
    free, fixed = (centres - part @ np.linalg.lstsq(part, centres)[0] for part in (terms, terms[:, 1:]))
    # A shift that all views share is an error of the axis, unless chance explains it.
    return fixed if fixed @ fixed - free @ free < 9 * free.var() else free


def _by_neighbours(y: np.ndarray, between: sparse.csr_array) -> np.ndarray:
    """From how far each view is off the mean of its neighbours, which all parts of the detector must agree on."""
    shifts = np.zeros(len(y))
    for attempt in range(3):
        views = _blurred(shifted(y, -shifts))
        slopes = np.gradient(ndimage.uniform_filter1d(views, 3, axis=0), axis=1)[1:-1]
        pulls, weights = (
            np.stack([part.sum(axis=1) for part in np.array_split(terms, 4, axis=1)])
            for terms in (-(between @ views) * slopes, slopes**2 + 1e-30)
        )
        if not attempt:
            variance, sureness = agreement(pulls / weights)
            if sureness < 1.5 * SURE:
                break
            ridge = max(0.01, (np.var(pulls / weights) - variance) / 4 / (variance / 1.5))
        off = pulls.sum(axis=0) / weights.sum(axis=0) + between @ shifts
        shifts = spsolve((between.T @ between + ridge * sparse.eye_array(len(y))).tocsc(), between.T @ off)
    return shifts


def between_views(angles: np.ndarray) -> sparse.csr_array:
    """Takes views to each inner view less the interpolation of its two neighbours."""
    gaps = np.diff(angles) + 1e-9
    share = gaps[1:] / (gaps[1:] + gaps[:-1])
    diagonals = [-share, np.ones_like(share), share - 1]
    return sparse.diags_array(diagonals, offsets=[0, 1, 2], shape=(len(share), len(angles))).tocsr()


def _blurred(y: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter1d(y, 1.5, mode="nearest")
