"""MRC tilt series, with their angles from a .tlt or .rawtlt file beside them, or from an old FEI header."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np

from inett.files.formats.array import Array, in_memory
from inett.files.formats.npy import contiguous
from inett.files.formats.text import open_text
from inett.files.frames import tilt_file

HEADER, FEI_RECORD = 1024, 128  # bytes
IMOD_STAMP, IMOD_AT = 1146047817, 152  # the flags follow it


def open_mrc(path: Path, files: ExitStack) -> dict[str, Array]:
    # Microscopes long wrote neither the map's ID nor the machine's stamp.
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, permissive=True, header_only=True) as mrc:
        header, dtype = mrc.header, mrcfile.utils.data_dtype_from_header(mrc.header)
    file = files.enter_context(path.open("rb"))
    start = file.read(HEADER + int(header.nsymbt))
    shape = int(header.nz), int(header.ny), int(header.nx)
    if min(shape) < 1 or path.stat().st_size < len(start) + dtype.itemsize * np.prod(shape, dtype=float):
        raise EOFError(f"it is too short for the shape {shape}")
    stamp, flags = np.frombuffer(start, header.nx.dtype, 2, IMOD_AT)
    # Bytes are signed by the standard of 2014. IMOD says which it means, and older files show it in their range.
    if dtype == np.int8 and (not flags & 1 if stamp == IMOD_STAMP else header.dmax > 127):
        dtype = np.dtype(np.uint8)
    frames = contiguous(file, len(start), shape[1:] if shape[0] == 1 else shape, dtype)
    arrays = {"": replace(frames, one_per_view=True, needs_angles=True)}
    if beside := tilt_file(path):
        listed = open_text(beside, files)
        arrays["angles"] = replace(listed.get("angles") or listed[""], units="degrees")
    elif (
        b"fei" in bytes(header.label[0]).lower()
        and not bytes(header.exttyp).strip(b"\0")
        and len(start) >= HEADER + FEI_RECORD * shape[0]
    ):
        tilts = np.frombuffer(start[HEADER : HEADER + FEI_RECORD * shape[0]], "<f4")[:: FEI_RECORD // 4]
        arrays |= {"angles": in_memory(tilts, "degrees")} if np.ptp(tilts) else {}
    return arrays
