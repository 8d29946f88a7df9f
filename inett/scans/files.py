"""Opening a file of any known format, which its first bytes tell."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from inett.errors import InputError
from inett.scans.formats.array import Array, Index, in_memory
from inett.scans.formats.table import encoding_of

Reader = Callable[[Path, ExitStack], dict[str, Array]]
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
BINARY_ENDINGS = (".npy", ".npz", ".tif", ".tiff", ".h5", ".hdf5", ".hdf", ".nx", ".nxs", ".mat")


def open_arrays(path: Path, files: ExitStack) -> dict[str, Array]:
    """The arrays in a file, by name; the only array of a format without names is called "". `files` closes it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give one file, such as a TIFF stack")
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file; save its content to one first")
    with path.open("rb") as file:
        start = file.read(4096 + len(HDF5_SIGNATURE))
    kind, reader = _recognise(path, start)
    with _damage_named(path, kind):
        return {name: _guarded(array, path, kind) for name, array in reader(path, files).items()}


def given_array(values: ArrayLike, what: str) -> dict[str, Array]:
    """An array from Python, as if it were a file. Masked values become NaN."""
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)  # type: ignore[union-attr]
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{what} must be a path or an array of numbers ({error})") from error
    return {"": in_memory(array)}


def _recognise(path: Path, start: bytes) -> tuple[str, Reader]:
    """The format's name and its reader, imported only now because each library is slow to load."""
    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith((b"\x93NUMPY", b"PK")):
        from inett.scans.formats.npy import open_npy, open_npz

        return "NumPy", open_npz if start.startswith(b"PK") else open_npy
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        from inett.scans.formats.tiff import open_tiff

        return "TIFF", open_tiff
    if any(start.startswith(HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096)):
        from inett.scans.formats.hdf5 import open_hdf5

        return "HDF5", open_hdf5
    is_text, ending = encoding_of(start[:4096]) is not None, path.suffix.lower()
    if start.startswith(b"MATLAB ") or (ending == ".mat" and not is_text):  # version 4 has no signature
        from inett.scans.formats.matlab import open_matlab

        return "MATLAB", open_matlab
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data; run git lfs pull")
    if is_text and ending not in BINARY_ENDINGS[:-1]:  # MATLAB's save -ascii writes text to .mat
        from inett.scans.formats.text import open_text

        return "text", open_text
    if ending in BINARY_ENDINGS:
        raise InputError(f"{path} does not start as a {ending} file does: it is damaged, or of another format")
    raise InputError(f"{path} is in none of the formats that inett reads: .npy, .npz, TIFF, HDF5, MATLAB and text")


def _guarded(array: Array, path: Path, kind: str) -> Array:
    def read(index: Index) -> np.ndarray:
        with _damage_named(path, kind):
            return array.read(index)

    return replace(array, read=read)


@contextmanager
def _damage_named(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # the libraries raise a dozen unrelated types for a damaged file
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read as {kind}; it may be truncated or damaged ({detail})") from error
