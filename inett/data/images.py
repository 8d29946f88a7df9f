"""The user's own images as one sequence. Each format's library loads on first use, to keep the Snakefile quick."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from inett.data.image_plane import Stack, fit_square, windowed
from inett.data.image_search import image_files, image_format
from inett.errors import InputError

__all__ = ["ImageSet", "image_files"]


class _Entry(NamedTuple):
    file: Path
    frame: int


class ImageSet:
    """The images of a file or folder, as (size, size) float32 arrays with `window` mapped to [0, 1].

    Headers are read at once, and pixels when an image is asked for. Only the latest file stays open, so images are
    quickest to read in order. A file that cannot be read raises `InputError` at either time.
    """

    def __init__(self, path: str | Path, window: tuple[float, float], size: int) -> None:
        low, high = window
        if not -np.inf < low < high < np.inf:
            raise InputError(f"the window must be two finite values in ascending order, not [{low}, {high}]")
        if size < 1:
            raise InputError(f"the image size must be positive, not {size}")
        self.path, self.window, self.size = Path(path), (float(low), float(high)), size
        self._entries = _list_images(image_files(path))
        if not self._entries:
            raise InputError(f"{path}: holds only DICOM objects that are not images")
        self._latest: tuple[Path, Stack] | None = None

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: SupportsIndex) -> NDArray[np.float32]:
        file, frame = self._entry(index)
        with _naming(file):
            latest = self._latest
            if latest is None or latest[0] != file:
                latest = self._latest = file, _open(file)
            plane = latest[1].plane(frame)
            image = windowed(plane, self.window)
        return fit_square(image, self.size, plane.spacing)

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        return (self[index] for index in range(len(self)))

    def __getstate__(self) -> dict[str, Any]:
        # Pickling the open stack would send a whole volume to each worker process.
        return {**vars(self), "_latest": None}

    def source(self, index: SupportsIndex) -> Path:
        """The file that holds an image."""
        return self._entry(index).file

    def _entry(self, index: SupportsIndex) -> _Entry:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"{self.path} has the images 0 to {len(self) - 1}, but no image {index}")
        return self._entries[index]


def _list_images(files: list[Path]) -> list[_Entry]:
    """In the order of the files, but with each DICOM series in slice order, where its first file stands."""
    groups: dict[object, list[tuple[tuple[float, ...], _Entry]]] = {}
    for file in files:
        with _naming(file):
            stack = _open(file)
            key = file if stack.series is None else (file.parent, stack.series)
            groups.setdefault(key, []).extend((stack.place(frame), _Entry(file, frame)) for frame in range(len(stack)))
    return [entry for group in groups.values() for _, entry in sorted(group, key=operator.itemgetter(0))]


def _open(file: Path) -> Stack:
    if file.stat().st_size == 0:
        raise ValueError("the file is empty")
    match image_format(file):
        case "nifti":
            from inett.data.image_nifti import NiftiStack

            return NiftiStack(file)
        case "tiff":
            from inett.data.image_tiff import TiffStack

            return TiffStack(file)
        case "png":
            from inett.data.image_png import PngStack

            return PngStack(file)
        case "npy":
            from inett.data.image_npy import NpyStack

            return NpyStack(file)
        case _:
            from inett.data.image_dicom import DicomStack

            return DicomStack(file)


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except (MemoryError, ImportError):
        raise
    # On a damaged file the decoders raise anything from `zlib.error` to `AttributeError`.
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"cannot read {file}: {reason}") from error
