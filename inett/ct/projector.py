"""F, the CT operator."""

import numpy as np
from numpy.typing import ArrayLike

from inett.ct import kernels
from inett.ct.geometry import Geometry
from inett.ct.rays import normal_form
from inett.errors import InputError
from inett.lanes import LANES

STORED_BYTES = 2**24  # a larger matrix falls out of the cache, and is faster to compute than to read
SAME_RAY = 1e-7  # pixels


class Projector:
    """ASTRA's `line` projector in float32: an entry of F is the length of a ray within a pixel.

    `adjoint` is the exact transpose of `forward`. A small geometry's matrix is stored and a large one's is computed
    on the way, with the same result; `stored` overrules the choice.
    """

    def __init__(self, geometry: Geometry, *, stored: bool | None = None) -> None:
        self.geometry = geometry
        rays = normal_form(geometry)
        keys = np.round(rays.slope * geometry.size / SAME_RAY) + 1j * np.round(rays.start / SAME_RAY)
        _, distinct, place = np.unique(keys, return_index=True, return_inverse=True)
        self._slots = (place * LANES + rays.symmetry).astype(np.uint32)
        self._length = rays.length.astype(np.float32)
        distinct = np.pad(distinct, (0, -len(distinct) % kernels.BLOCK)).reshape(-1, kernels.BLOCK)
        self._start, self._slope = rays.start[distinct], rays.slope[distinct]
        if stored is None:
            stored = 6 * distinct.size * geometry.size <= STORED_BYTES
        blocks = len(distinct) if stored else 0
        self._matrix = kernels.tabulate(self._start[:blocks], self._slope[:blocks], geometry.size)

    @property
    def stored_bytes(self) -> int:
        """The size of the stored matrix; 0 if there is none."""
        return sum(part.nbytes for part in self._matrix)

    def forward(self, image: ArrayLike) -> np.ndarray:
        """(size, size) -> (views, detectors)."""
        forms = kernels.interleave(_checked(image, self.geometry.image_shape, "image"))
        sums = kernels.project(forms, self._start, self._slope, self._matrix)
        return (sums.take(self._slots) * self._length).reshape(self.geometry.sinogram_shape)

    def adjoint(self, sinogram: ArrayLike) -> np.ndarray:
        """(views, detectors) -> (size, size)."""
        rays = _checked(sinogram, self.geometry.sinogram_shape, "sinogram").ravel()
        values = kernels.deal(rays, self._length, self._slots, self._start.size * LANES)
        forms = kernels.smear(values, self._start, self._slope, self._matrix, self.geometry.size)
        return kernels.fold(forms, self.geometry.size)


def _checked(values: ArrayLike, shape: tuple[int, int], name: str) -> np.ndarray:
    array = np.require(values, np.float32, ["C", "W", "E"])
    if array.shape != shape:
        raise InputError(f"the {name} has shape {array.shape}, but the geometry's is {shape}")
    return array
