"""An objective's curvature, measured from its gradients alone."""

from collections.abc import Callable

import torch
from torch import Tensor

Preconditioner = Callable[[Tensor], Tensor]
Gradient = Callable[[Tensor], Tensor]
SMALLEST_SIDE = 16  # below this there are too few frequencies to average


def radial_frequency(shape: tuple[int, ...], device: torch.device) -> Tensor:
    """|omega| in radians per pixel, laid out as `rfft2` returns it."""
    rows, columns = torch.fft.fftfreq(shape[-2], device=device), torch.fft.rfftfreq(shape[-1], device=device)
    return 2 * torch.pi * torch.hypot(rows[:, None], columns)


def deconvolution(symbol: Tensor) -> Preconditioner:
    """The inverse of the periodic convolution with this positive symbol, along as many of the last axes as it has."""
    inverse, axes = 1 / symbol, tuple(range(-symbol.ndim, 0))
    return lambda v: torch.fft.irfftn(torch.fft.rfftn(v, dim=axes).mul_(inverse), v.shape[-symbol.ndim :], axes)


def fourier_preconditioner(gradient: Gradient, x: Tensor, at_x: Tensor) -> Preconditioner:
    """The inverse of the isotropic convolution nearest to the Hessian, from its response to white noise.

    That suits CT and blurs, where F^T F is close to a convolution. If x is not an image, it is a number.
    """
    noise = _white_noise(x)
    response = _hessian_times(gradient, x, at_x, noise)
    mean = float((noise * response).sum() / noise.square().sum())
    if not mean > 0:
        return torch.clone
    if x.ndim < 2 or min(x.shape[-2:]) < SMALLEST_SIDE:
        return lambda v: v / mean
    frequency = radial_frequency(x.shape, x.device)
    # Rings half an octave wide, but for the lowest frequencies, which share one.
    ring = (2 * torch.log2((frequency * min(x.shape[-2:]) / (4 * torch.pi)).clamp(min=1))).long()
    spectrum = torch.fft.rfft2(noise)

    def by_ring(values: Tensor) -> Tensor:
        summed = values.reshape(-1, ring.numel()).sum(0)
        return summed.new_zeros(int(ring.max()) + 1).index_add_(0, ring.flatten(), summed)

    symbol = by_ring((spectrum.conj() * torch.fft.rfft2(response)).real) / by_ring(spectrum.abs().square())
    return deconvolution(symbol.clamp(min=mean / 100)[ring])


def largest_curvature(gradient: Gradient, x: Tensor, at_x: Tensor) -> float:
    """The Hessian's largest eigenvalue, by power iteration."""
    v = _white_noise(x) + 1
    for _ in range(8):
        v = _hessian_times(gradient, x, at_x, v / v.square().mean().sqrt())
    return float(v.square().mean().sqrt())


def _hessian_times(gradient: Gradient, x: Tensor, at_x: Tensor, v: Tensor) -> Tensor:
    """A difference quotient, over a step long enough to average a network's kinks. `v` has unit RMS."""
    step = 0.05 * max(float(x.square().mean().sqrt()), 0.2)
    return (gradient(x + step * v) - at_x) / step


def _white_noise(like: Tensor) -> Tensor:
    return torch.randn(like.shape, generator=torch.Generator().manual_seed(0)).to(like)
