"""The projector on torch tensors, which stay on their device."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from inett.ct.geometry import Geometry
from inett.ct.projector import Projector
from inett.ct.rays import BORDER, LEAST_SLOPE, normal_form

CHUNK = 2**24  # ray-row crossings held at once


class SharedMemoryProjector:
    """The Numba kernels, on CPU tensors."""

    def __init__(self, geometry: Geometry) -> None:
        self._projector = Projector(geometry)

    def forward(self, image: Tensor) -> Tensor:
        return torch.from_numpy(self._projector.forward(image.numpy()))

    def adjoint(self, sinogram: Tensor) -> Tensor:
        return torch.from_numpy(self._projector.adjoint(sinogram.numpy()))


class DeviceProjector:
    """The same F in torch operations alone, for a GPU."""

    def __init__(self, geometry: Geometry, device: torch.device) -> None:
        self._geometry = geometry
        rays = normal_form(geometry)
        self._start, self._slope, self._length, self._address = (
            torch.as_tensor(values, device=device)[..., None]
            for values in (rays.start, rays.slope, rays.length, rays.addressing(geometry.size))
        )
        self._kept = list(self._trace()) if len(rays.length) * geometry.size <= CHUNK else None

    def _trace(self) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """For one chunk of rays after another, F's columns and entries, each (rays, 2 size)."""
        size = self._geometry.size
        rows = torch.arange(size, device=self._start.device)
        for first in range(0, len(self._start), CHUNK // size):
            rays = slice(first, first + CHUNK // size)
            position = (self._start[rays] + self._slope[rays] * rows).clamp(-BORDER, size)
            column = position.floor()
            share = ((column + 1 - position) / self._slope[rays].clamp(min=LEAST_SLOPE)).clamp(max=1)
            origin, down, right = self._address[:, rays]
            at = origin + down * rows + right * (column.long() + BORDER)
            yield rays, torch.cat([at, at + right], 1), (torch.cat([share, 1 - share], 1) * self._length[rays]).float()

    def forward(self, image: Tensor) -> Tensor:
        bordered = pad(image, [BORDER] * 4).flatten()
        sums = [(bordered[at] * entries).sum(1) for _, at, entries in self._kept or self._trace()]
        return torch.cat(sums).reshape(self._geometry.sinogram_shape)

    def adjoint(self, sinogram: Tensor) -> Tensor:
        width = self._geometry.size + 2 * BORDER
        bordered = sinogram.new_zeros(width * width)
        for rays, at, entries in self._kept or self._trace():
            bordered.index_add_(0, at.flatten(), (sinogram.reshape(-1, 1)[rays] * entries).flatten())
        return bordered.reshape(width, width)[BORDER:-BORDER, BORDER:-BORDER].contiguous()


class StripProjector:
    """A column measures the mean over its width, as in ASTRA's `strip` model, by `RAYS` lines."""

    RAYS = 4

    def __init__(self, geometry: Geometry, device: torch.device) -> None:
        self._lines = tensor_projector(geometry.subdivided(self.RAYS), device)

    def forward(self, image: Tensor) -> Tensor:
        return self._lines.forward(image).unflatten(1, (-1, self.RAYS)).mean(2)

    def adjoint(self, sinogram: Tensor) -> Tensor:
        return self._lines.adjoint(sinogram.repeat_interleave(self.RAYS, 1) / self.RAYS)


def tensor_projector(geometry: Geometry, device: torch.device) -> SharedMemoryProjector | DeviceProjector:
    return SharedMemoryProjector(geometry) if device.type == "cpu" else DeviceProjector(geometry, device)
