"""One reader for each format, which reads values only when asked.

A reader takes a path, and an `ExitStack` that closes what it opens. For a scan it gives the file's arrays by name, and
for training images a `Stack`. Readers are imported on first use, because each library is slow to load.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from inett.errors import InputError


@dataclass(frozen=True)
class Format:
    name: str
    endings: tuple[str, ...]
    signature: bytes | None  # a pattern for the file's first bytes
    arrays: str | None = None  # the reader for scans, as MODULE:NAME
    images: str | None = None  # the reader for training images

    def read(self, reader: str | None, path: Path, files: ExitStack) -> Any:
        return resolve_name(str(reader))(path, files)

    @contextmanager
    def damage_named(self, path: Path) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError, ImportError, Warning):
            raise
        except Exception as error:  # the libraries raise a dozen unrelated types for a damaged file
            detail = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(
                f"{path} cannot be read as {self.name}; it may be truncated or damaged ({detail})"
            ) from error


# Without a preamble, a DICOM file opens with one of the first elements of group 2 or group 8.
_DICOM = rb".{128}DICM|[\x02\x08]\x00[\x00-\x18]\x00([A-Z]{2}.\x00|.\x00\x00\x00)"
_HDF5 = rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n"
MATLAB = Format("MATLAB", (".mat",), rb"MATLAB ", "inett.files.formats.matlab:open_matlab")
MRC = Format("MRC", (".mrc", ".mrcs", ".st", ".ali"), rb".{208}MAP[ \0]", "inett.files.formats.mrc:open_mrc")
TEXT = Format("text", (), None, "inett.files.formats.text:open_text")
FORMATS = (
    Format(".npy", (".npy",), rb"\x93NUMPY", "inett.files.formats.npy:open_npy", "inett.files.formats.npy:NpyStack"),
    Format(".npz", (".npz",), rb"PK", "inett.files.formats.npy:open_npz"),
    Format(
        "TIFF",
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        "inett.files.formats.tiff:open_tiff",
        "inett.files.formats.tiff:TiffStack",
    ),
    Format("PNG", (".png",), rb"\x89PNG", "inett.files.formats.png:open_png", "inett.files.formats.png:PngStack"),
    Format("HDF5", (".h5", ".hdf5", ".hdf", ".nx", ".nxs"), _HDF5, "inett.files.formats.hdf5:open_hdf5"),
    MATLAB,
    MRC,
    Format("DICOM", (".dcm", ".dicom", ".ima"), _DICOM, images="inett.files.formats.dicom:DicomStack"),
    Format("NIfTI", (".nii", ".nii.gz"), None, images="inett.files.formats.nifti:NiftiStack"),
    TEXT,
)
