"""Reading NIfTI volumes as axial slices."""

import gzip
import math
import shutil
import tempfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.affines import voxel_sizes
from nibabel.orientations import apply_orientation, axcodes2ornt, io_orientation, ornt_transform
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from inett.files.plane import Plane, Stack, grey


class NiftiStack(Stack):
    """Axial slices from the feet up, seen from the feet: the front at the top, the patient's left on the right.

    The volumes of a 4-D file follow one another. A file of a single slice gives that slice, even if it is not axial.
    """

    def __init__(self, path: Path, files: ExitStack) -> None:
        self._packed = path.suffix.lower() == ".gz"
        # `nibabel.load` looks for another file when the ending is in mixed case.
        with gzip.open(path) if self._packed else path.open("rb") as stream:
            image = _header_only(stream)
        self._path, self._layout = path, image.dataobj
        self._shape = (*(*image.shape, 1, 1)[:3], math.prod(image.shape[3:]))
        # Each code says where an axis points: slices, then rows, then columns.
        for codes in ("SPL", "PIL", "LIP"):
            self._turn = ornt_transform(io_orientation(image.affine), axcodes2ornt(codes))
            axes = np.argsort(self._turn[:, 0])
            self._slices, rows, columns = (self._shape[axis] for axis in axes)
            if rows > 1 and columns > 1:
                break
        else:
            raise ValueError(f"its shape {image.shape} holds no 2-D image")
        _, height, width = voxel_sizes(image.affine)[axes]
        self._spacing = float(height), float(width)

    def __len__(self) -> int:
        return self._slices * self._shape[3]

    def plane(self, index: int) -> Plane:
        volume, level = divmod(index, self._slices)
        stored = self._voxels[level, :, :, volume]
        if stored.dtype.names:
            return Plane(grey(structured_to_unstructured(stored)), self._spacing)
        return Plane(stored * np.float64(self._layout.slope) + self._layout.inter, self._spacing)

    @cached_property
    def _voxels(self) -> NDArray:
        if not self._packed:
            return self._mapped(self._path)
        # Unpacking to disk, once, keeps memory free and checks the CRC. The map outlives the file's handle.
        with gzip.open(self._path) as packed, tempfile.TemporaryFile() as unpacked:
            shutil.copyfileobj(packed, unpacked)
            unpacked.flush()
            return self._mapped(unpacked)

    def _mapped(self, file: Any) -> NDArray:
        stored = np.memmap(file, self._layout.dtype, "r", self._layout.offset, self._shape, order="F")
        return apply_orientation(stored, self._turn)


def _header_only(stream: Any) -> Any:
    head = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    stream.seek(0)
    for version in (nibabel.Nifti1Image, nibabel.Nifti2Image):
        if version.header_class.may_contain_header(head):
            return version.from_stream(stream)
    raise ValueError("it has no NIfTI header")
