"""Reading NumPy arrays as images."""

from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap

from inett.data.image_plane import Plane, Stack


class NpyStack(Stack):
    """One (rows, columns) image, or an (images, rows, columns) stack."""

    def __init__(self, path: Path) -> None:
        # Unlike `np.load`, this has no way to unpickle.
        array = open_memmap(path, mode="r")
        # A last axis this short is one of colours. Taken for columns, it would give a stack of slivers.
        if array.ndim not in (2, 3) or (array.ndim == 3 and array.shape[2] <= 4):
            raise ValueError(f"its shape {array.shape} is neither (rows, columns) nor (images, rows, columns)")
        if array.size == 0:
            raise ValueError("it has no pixels")
        self._images = array if array.ndim == 3 else array[np.newaxis]

    def __len__(self) -> int:
        return len(self._images)

    def plane(self, index: int) -> Plane:
        return Plane(self._images[index])
