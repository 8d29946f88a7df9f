"""Reconstructing a scan: what `inett reconstruct`, `inett.reconstruct` and the workflow all run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from inett.scans.job import run
from inett.scans.options import make_scan
from inett.scans.output import map_stack
from inett.scans.record import Record
from inett.settings.scan import Device, Method, Scan

File = str | os.PathLike[str]


@dataclass(frozen=True)
class Reconstruction:
    image: np.ndarray  # float32 (size, size), or (slices, size, size)
    record: Record


def reconstruct(
    sinogram: File | ArrayLike,
    output: File | None = None,
    *,
    method: Method = "inett",
    model: File | None = None,
    delta: float | None = None,
    angles: File | ArrayLike | None = None,
    span: float | None = None,
    endpoint: bool = False,
    center: float | Literal["auto"] | None = None,
    every: int = 1,
    size: int | None = None,
    transmission: bool | None = None,
    flats: File | ArrayLike | None = None,
    darks: File | ArrayLike | None = None,
    source_origin: float | None = None,
    source_detector: float | None = None,
    detector_pixel: float | None = None,
    array: str | None = None,
    axes: str | None = None,
    slices: int | slice | str | None = None,
    picture: File | None = None,
    device: Device = "auto",
) -> Reconstruction:
    """Reconstruct a scan, as `inett reconstruct` does.

    Args:
        sinogram: a file or an array, (views, detectors) or a stack of those.
        output: a .npy, .tif or .png file for the image. The record goes beside it, with .json added to the name.
        method: the reconstruction method.
        model: the network of inett or nett: "paper", "plus" or a weight file.
        delta: the RMS of the noise in the line integrals; estimated by default.
        angles: each view's angle in degrees; by default the file's own, or else spread evenly over [0, 180).
        span: in place of `angles`, the views are spread evenly over this many degrees.
        endpoint: the last view lies at the end of `span`.
        center: the column of the rotation axis, counted from 0, or "auto"; the middle by default.
        every: use one view in this many.
        size: the image's side in pixels; the number of detectors by default.
        transmission: whether the values are counts; by default they are if there are flats or darks.
        flats: open-beam frames; by default the file's own, or else the detector's edges.
        darks: frames with the beam off; by default the file's own, or else zero.
        source_origin: for a fan beam, the distance from the source to the axis.
        source_detector: for a fan beam, the distance from the source to the detector.
        detector_pixel: a column's width; by default the file's own, or else 1.
        array: the sinogram's name in a file that holds several arrays.
        axes: the array's axes in order, such as "detectors,views" or "slices,views,detectors".
        slices: one slice of a stack, or a range of them.
        picture: a .png, .pdf or .svg file for a picture of the sinogram, the image and the convergence.
        device: where the network runs.

    Returns:
        The image, in attenuation per unit of `detector_pixel`, and the record. Several slices that were written to
        `output` come back mapped read-only from that file, so that they need not fit in memory.

    Raises:
        InputError: a file or an option is at fault; the message names the cause.
    """
    inputs = {"sinogram": sinogram, "angles": angles, "flats": flats, "darks": darks}
    given = {
        name: value for name, value in inputs.items() if value is not None and not isinstance(value, str | os.PathLike)
    }
    if isinstance(slices, slice):
        slices = ":".join("" if part is None else str(part) for part in (slices.start, slices.stop, slices.step))
    options = {
        "method": method,
        "model": None if model is None else os.fspath(model),
        "delta": delta,
        "span": span,
        "endpoint": endpoint,
        "center": center,
        "every": every,
        "size": size,
        "transmission": transmission,
        "source_origin": source_origin,
        "source_detector": source_detector,
        "detector_pixel": detector_pixel,
        "array": array,
        "axes": axes,
        "slices": None if slices is None else str(slices),
        "picture": picture,
        "device": device,
    }
    scan = make_scan(inputs | dict.fromkeys(given, "<array>") | options)
    path = None if output is None else Path(output)
    record, image = run(scan, path, given)
    if image is None:
        assert path is not None  # only a stack that was written is not kept
        image = map_stack(path)
    return Reconstruction(image, record)


def reconstruct_scan(scan: Scan, output: Path) -> Record:
    """Reconstruct `scan` to `output`, with the record beside it."""
    record, _ = run(scan, Path(output), {})
    return record
