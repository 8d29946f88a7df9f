"""Reading PNG images."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from inett.data.image_plane import Plane, Stack, grey

_RGB, _GREY_ALPHA, _RGBA = 2, 4, 6


class PngStack(Stack):
    """One image, or the frames of an animated PNG."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with Image.open(path, formats=["PNG"]) as image:
            self._count: int = getattr(image, "n_frames", 1)
            # Pixels per unit across and down are in the ratio of a pixel's height to its width.
            self._spacing = image.info.get("dpi") or image.info.get("aspect") or (1.0, 1.0)
        with path.open("rb") as file:
            self._bits, self._colour_type = file.read(26)[24:]

    def __len__(self) -> int:
        return self._count

    def plane(self, index: int) -> Plane:
        with Image.open(self._path) as image:
            image.verify()
        if self._bits == 16 and self._colour_type in (_RGB, _GREY_ALPHA, _RGBA):
            return Plane(self._wide_channels(), self._spacing)
        with Image.open(self._path) as image:
            image.seek(index)
            values = np.asarray(image) if image.mode.startswith("I") else grey(np.asarray(image.convert("RGBA")))
        return Plane(values, self._spacing)

    def _wide_channels(self) -> NDArray:
        """Pillow keeps only the high byte of these, which would put the values outside a 16-bit window."""
        if self._count > 1:
            raise ValueError("it is an animation with several 16-bit channels; save each frame as a file")
        if self._colour_type == _GREY_ALPHA:
            octets = self._unpacked("RGBA")
            return 256 * octets[..., 0] + octets[..., 1]
        mode = "RGB" if self._colour_type == _RGB else "RGBA"
        # Read in the wrong byte order, the byte that Pillow keeps is the low one.
        return grey(256 * self._unpacked(f"{mode};16B") + self._unpacked(f"{mode};16L"))

    def _unpacked(self, raw_mode: str) -> NDArray:
        image: Any
        with Image.open(self._path) as image:
            image.tile = [(*tile[:3], raw_mode) for tile in image.tile]
            return np.asarray(image).astype(np.uint16)
