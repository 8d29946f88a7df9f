"""The user's own images as one sequence."""

import operator
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from inett.errors import InputError
from inett.files.formats import Format
from inett.files.plane import Stack, fit_square, windowed
from inett.files.search import image_files, image_format


class _Entry(NamedTuple):
    file: Path
    kind: Format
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
        self.path, self.window, self.size = Path(path), (float(low), float(high)), size
        self._latest: dict[Path, Stack] = {}
        self._files = ExitStack()
        weakref.finalize(self, self._files.close)
        self._entries = self._listed(image_files(path))
        if not self._entries:
            raise InputError(f"{path}: holds only DICOM objects that are not images")

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: SupportsIndex) -> NDArray[np.float32]:
        file, kind, frame = self._entries[index]
        with kind.damage_named(file):
            plane = self._open(file, kind).plane(frame)
        return fit_square(windowed(plane, self.window, file), self.size, plane.spacing)

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        return (self[index] for index in range(len(self)))

    def source(self, index: SupportsIndex) -> Path:
        """The file that holds an image."""
        return self._entries[index].file

    def _listed(self, files: list[Path]) -> list[_Entry]:
        """In the order of the files, but with each DICOM series in slice order, where its first file stands."""
        groups: dict[object, list[tuple[tuple[float, ...], _Entry]]] = {}
        for file in files:
            kind = image_format(file)
            assert kind  # the search found it to have one
            with kind.damage_named(file):
                stack = self._open(file, kind)
                group = groups.setdefault(file if stack.series is None else (file.parent, stack.series), [])
                group += [(stack.place(frame), _Entry(file, kind, frame)) for frame in range(len(stack))]
        return [entry for group in groups.values() for _, entry in sorted(group, key=operator.itemgetter(0))]

    def _open(self, file: Path, kind: Format) -> Stack:
        if file not in self._latest:
            self._latest.clear()
            self._files.close()
            self._latest[file] = kind.read(kind.images, file, self._files)
        return self._latest[file]
