"""PNG files. Pillow reads the header, but would keep only the high byte of 16-bit colours."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from imagecodecs import apng_decode, png_decode
from PIL import Image

from inett.files.formats.array import Array, paged
from inett.files.plane import Plane, Stack, grey, measured


class PngStack(Stack):
    """One image, or the frames of an animated PNG."""

    def __init__(self, path: Path, files: ExitStack) -> None:
        self._path = path
        with Image.open(path, formats=["PNG"]) as image:
            self._count: int = getattr(image, "n_frames", 1)
            self._shape = image.height, image.width
            # Pixels per unit across and down are in the ratio of a pixel's height to its width.
            self._spacing = image.info.get("dpi") or image.info.get("aspect") or (1.0, 1.0)

    def __len__(self) -> int:
        return self._count

    def plane(self, index: int) -> Plane:
        samples = self._samples(index)
        return Plane(grey(samples) if samples.shape[2] > 2 else samples[..., 0], self._spacing)

    def array(self) -> Array:
        shape = (self._count, *self._shape) if self._count > 1 else self._shape
        return paged(shape, np.dtype(np.uint16), lambda index, rows: measured(self._samples(index)[rows], self._path))

    def _samples(self, index: int) -> np.ndarray:
        with Image.open(self._path) as image:
            image.verify()
        content = self._path.read_bytes()
        return np.atleast_3d(apng_decode(content, index=index) if self._count > 1 else png_decode(content))


def open_png(path: Path, files: ExitStack) -> dict[str, Array]:
    return {"": PngStack(path, files).array()}
