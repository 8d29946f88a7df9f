"""The regularizers of iNETT and NETT, from their U-nets."""

from torch import Tensor
from torch.nn import functional

from inett.convexity.regularizers import UniformlyConvex
from inett.paper.inference import for_inference
from inett.paper.unet import UNet
from inett.solvers.problem import Regularizer, with_gradient


def inett_penalty(net: UNet, a: float, q: float = 2, certified: bool = True) -> Regularizer:
    """R(x) = a |x|^2 + |Phi(x)|_q^q for an (H, W) image."""
    if certified:
        UniformlyConvex(net, a, q=q).require_certified()
    R = UniformlyConvex(for_inference(net), a, q=q)
    return with_gradient(lambda x: R(_as_batch(x, net.multiple)))


def nett_penalty(net: UNet) -> Regularizer:
    """|Phi(x)|^2 for an (H, W) image."""
    Phi = for_inference(net)
    return with_gradient(lambda x: Phi(_as_batch(x, net.multiple)).square().sum())


def _as_batch(x: Tensor, multiple: int) -> Tensor:
    """Padding is linear, so it keeps a convex function convex."""
    return functional.pad(x, (0, -x.shape[1] % multiple, 0, -x.shape[0] % multiple))[None, None]
