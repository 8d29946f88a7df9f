"""Reading DICOM images."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, dcmread, uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, get_decoder, pixel_array

from inett.errors import InputError
from inett.files.plane import Plane, Stack, grey


class Place(NamedTuple):
    """Where a frame stands in its series. Places sort into slice order."""

    axis: int
    """The patient's axis nearest to the frame's normal, or -1 if unknown. It keeps a localizer out of a volume."""
    distance: float
    """Along the normal; for axial frames, towards the head."""
    instance: int


class DicomStack(Stack):
    """The frames of one file. Reports, plans, dose grids, segmentations and the like have none."""

    def __init__(self, path: Path, files: ExitStack) -> None:
        self._header = header = dcmread(path, stop_before_pixels=True, force=True)
        self._path = path
        self._loaded: Dataset | None = None
        self.series = str(header.get("SeriesInstanceUID", ""))
        if "Rows" in header and not _is_map(header):
            self._count = int(header.get("NumberOfFrames") or 1)
            _require_decoder(header.file_meta.get("TransferSyntaxUID"), path)
        elif "Rows" in header or _is_other_object(header):
            self._count = 0
        else:
            raise ValueError("it is not DICOM, or it ends before its image")

    def __len__(self) -> int:
        return self._count

    def place(self, index: int) -> Place:
        instance = int(self._header.get("InstanceNumber") or 0)
        position = self._group(index, "PlanePositionSequence").get("ImagePositionPatient")
        directions = self._group(index, "PlaneOrientationSequence").get("ImageOrientationPatient")
        if not position:
            return Place(-1, 0.0, instance)
        normal = np.cross(*np.array(directions or [1, 0, 0, 0, 1, 0], dtype=float).reshape(2, 3))
        axis = int(np.abs(normal).argmax())
        return Place(axis, float(np.sign(normal[axis]) * normal @ np.array(position, dtype=float)), instance)

    def plane(self, index: int) -> Plane:
        stored, spacing = self._stored(index), self._spacing(index)
        photometric = self._header.get("PhotometricInterpretation")
        if photometric == "PALETTE COLOR":
            # The palette of an 8-bit image usually has 16 bits. It gives 0 to 255, as in PNG and TIFF.
            wide = stored.itemsize == 1 and apply_color_lut(np.arange(256, dtype=np.uint8), self._header).max() > 255
            stored = apply_color_lut(stored, self._header) >> 8 * int(wide)
        if stored.ndim == 3:
            return Plane(grey(stored), spacing)
        transform = self._group(index, "PixelValueTransformationSequence")
        if transform.get("ModalityLUTSequence"):
            values = apply_modality_lut(stored.astype(np.int64), transform)
        else:
            slope, intercept = transform.get("RescaleSlope") or 1, transform.get("RescaleIntercept") or 0
            values = stored.astype(np.float64) * float(slope) + float(intercept)
        return Plane(values, spacing, inverted=photometric == "MONOCHROME1", padding=self._padding(stored))

    def _stored(self, index: int) -> NDArray:
        syntax = self._header.file_meta.get("TransferSyntaxUID")
        if self._loaded is None:
            # pydicom can seek to one frame only in a regular, undeflated file. Loading the whole file is more
            # forgiving, and explains a truncated one better.
            if syntax and self._header.preamble and syntax != uid.DeflatedExplicitVRLittleEndian:
                with suppress(ValueError):
                    return pixel_array(self._path, index=index)
            self._loaded = dcmread(self._path, force=True)
            if not syntax:
                implicit, little = self._loaded.original_encoding
                explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
                self._loaded.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
        return pixel_array(self._loaded, index=index)

    def _group(self, index: int, name: str) -> Dataset:
        """What holds a functional group's attributes: the frame's own item, the shared one, or a classic header."""
        for keyword, item in (("PerFrameFunctionalGroupsSequence", index), ("SharedFunctionalGroupsSequence", 0)):
            groups = self._header.get(keyword)
            if groups and groups[item].get(name):
                return groups[item].get(name)[0]
        return self._header

    def _spacing(self, index: int) -> tuple[float, float]:
        height, width = (
            self._group(index, "PixelMeasuresSequence").get("PixelSpacing")
            or self._header.get("ImagerPixelSpacing")
            or self._header.get("PixelAspectRatio")
            or (1, 1)
        )
        return float(height), float(width)

    def _padding(self, stored: NDArray) -> NDArray[np.bool_] | None:
        """Padding is declared in stored values, before the rescale."""
        prefix = {"float32": "Float", "float64": "DoubleFloat"}.get(stored.dtype.name, "")
        value, limit = (self._header.get(f"{prefix}PixelPadding{end}") for end in ("Value", "RangeLimit"))
        if value is None:
            return None
        # The cast mends files that write a negative padding value as unsigned.
        low, high = np.sort(np.array([value, value if limit is None else limit]).astype(stored.dtype))
        return np.isnan(stored) if np.isnan(low) else (low <= stored) & (stored <= high)


def _is_map(header: Dataset) -> bool:
    """Whether the pixels are doses or labels."""
    kind = uid.UID(header.get("SOPClassUID") or "").name
    return header.get("Modality") in ("RTDOSE", "SEG") or "Dose" in kind or "Segmentation" in kind


def _is_other_object(header: Dataset) -> bool:
    """Tell a file that needs no image from one that was cut short before its image."""
    kind = uid.UID(header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID") or "")
    if kind.is_private:
        # A truncated identifier also looks private, but no series can follow it.
        return "SeriesInstanceUID" in header
    return "Storage" in kind.name and "Image Storage" not in kind.name


def _require_decoder(syntax: uid.UID | None, path: Path) -> None:
    if not syntax:
        return
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        raise InputError(f"{path}: there is no decoder for {syntax.name}; export it uncompressed") from None
    if not decoder.is_available:
        raise InputError(
            f"{path}: no decoder is installed for {syntax.name} ({'; '.join(decoder.missing_dependencies)})"
        )
