"""Torch modules as the solvers want them: x -> value and gradient."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from inett.nets.inference import for_inference
from inett.nets.regularizers import UniformlyConvex
from inett.nets.unet import UNet

Penalty = Callable[[Tensor], tuple[float, Tensor]]


def with_gradient(function: Callable[[Tensor], Tensor]) -> Penalty:
    def penalty(x: Tensor) -> tuple[float, Tensor]:
        with torch.enable_grad():
            x = x.detach().requires_grad_()
            value = function(x)
            return float(value.detach()), torch.autograd.grad(value, x)[0]

    return penalty


def inett_penalty(net: UNet, a: float) -> Penalty:
    """R(x) = a |x|^2 + |Phi(x)|^2 for an (H, W) image. Phi must be certified."""
    UniformlyConvex(net, a).require_certified()
    R = UniformlyConvex(for_inference(net), a)
    return with_gradient(lambda x: R(_as_batch(x, net.multiple)))


def nett_penalty(net: UNet) -> Penalty:
    """|Phi(x)|^2 for an (H, W) image."""
    Phi = for_inference(net)
    return with_gradient(lambda x: Phi(_as_batch(x, net.multiple)).square().sum())


def _as_batch(x: Tensor, multiple: int) -> Tensor:
    """Padding is linear, so it keeps a convex function convex."""
    return functional.pad(x, (0, -x.shape[1] % multiple, 0, -x.shape[0] % multiple))[None, None]
