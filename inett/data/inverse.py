"""Four kinds of linear inverse problem, for square images: deblurring, inpainting, Fourier samples and CT."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from inett.ct.geometry import ParallelBeam
from inett.ct.tensors import SharedMemoryProjector
from inett.solvers.problem import Operator, Problem

BLUR = 1.5  # pixels
KEPT = 0.4  # share of the pixels
LINES, CENTRE = 0.3, 0.08  # shares of the Fourier transform's rows: all that are kept, and the lowest, which always are
VIEWS_PER_PIXEL = 60 / 256


@dataclass(frozen=True)
class Blur:
    """Periodic, and its own adjoint."""

    symbol: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return torch.fft.irfft2(torch.fft.rfft2(x) * self.symbol, x.shape)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.forward(y)


@dataclass(frozen=True)
class Pixels:
    size: int
    kept: Tensor  # indices

    def forward(self, x: Tensor) -> Tensor:
        return x.flatten()[self.kept]

    def adjoint(self, y: Tensor) -> Tensor:
        return y.new_zeros(self.size**2).index_copy_(0, self.kept, y).view(self.size, self.size)


@dataclass(frozen=True)
class FourierRows:
    """Of a real image, as in Cartesian MRI with one coil."""

    kept: Tensor  # indices

    def forward(self, x: Tensor) -> Tensor:
        return torch.fft.fft(torch.fft.fft(x, dim=0, norm="ortho")[self.kept], norm="ortho")

    def adjoint(self, y: Tensor) -> Tensor:
        rows = y.new_zeros(y.shape[1], y.shape[1]).index_copy_(0, self.kept, torch.fft.ifft(y, norm="ortho"))
        return torch.fft.ifft(rows, dim=0, norm="ortho").real.contiguous()


def operator(kind: str, size: int, rng: np.random.Generator, hardness: float = 1.0) -> Operator:
    """`hardness` multiplies the blur's width, and divides the number of data."""
    frequency = np.fft.fftfreq(size)
    if kind == "deblurring":
        squares = frequency[:, None] ** 2 + np.fft.rfftfreq(size) ** 2
        return Blur(torch.from_numpy(np.exp(-2 * (np.pi * BLUR * hardness) ** 2 * squares)).float())
    if kind == "inpainting":
        return Pixels(size, torch.from_numpy(np.flatnonzero(rng.random(size**2) < KEPT / hardness)))
    if kind == "fourier":
        urgency = rng.exponential(size=size) * abs(frequency) * (abs(frequency) > CENTRE / 2)
        return FourierRows(torch.from_numpy(np.sort(urgency.argsort()[: round(size * LINES / hardness)])))
    return SharedMemoryProjector(ParallelBeam(size, max(2, round(size * VIEWS_PER_PIXEL / hardness))))


def measured(F: Operator, truth: Tensor, noise: float, rng: np.random.Generator) -> tuple[Problem, float]:
    """With white noise whose RMS, delta, is `noise` times that of F x."""
    clean = F.forward(truth)
    white = torch.randn(
        clean.shape, dtype=clean.dtype, generator=torch.Generator().manual_seed(int(rng.integers(2**62)))
    )
    norm = Problem(F, clean).norm
    return Problem(F, clean + white * (noise * norm(clean) / norm(white))), noise * norm(clean)
