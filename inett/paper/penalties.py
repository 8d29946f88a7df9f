"""The regularizers of iNETT and NETT, from their U-nets."""

from torch import Tensor, nn
from torch.nn import functional

from inett.convexity.regularizers import UniformlyConvex
from inett.paper.inference import for_inference
from inett.paper.unet import UNet
from inett.solvers.problem import Regularizer, with_gradient


class AnySize(nn.Module):
    """Padding is linear, so it keeps a convex function convex."""

    def __init__(self, net: UNet) -> None:
        super().__init__()
        self.net = net

    def forward(self, x: Tensor) -> Tensor:
        return self.net(functional.pad(x, (0, -x.size(-1) % self.net.multiple, 0, -x.size(-2) % self.net.multiple)))


def inett_penalty(net: UNet, a: float, q: float = 2, certified: bool = True) -> Regularizer:
    """R(x) = a |x|^2 + |Phi(x)|_q^q for an (H, W) image."""
    if certified:
        UniformlyConvex(net, a, q=q).require_certified()
    R = UniformlyConvex(AnySize(for_inference(net)), a, q=q)
    return with_gradient(lambda x: R(x[None, None]))


def nett_penalty(net: UNet) -> Regularizer:
    """|Phi(x)|^2 for an (H, W) image."""
    Phi = AnySize(for_inference(net))
    return with_gradient(lambda x: Phi(x[None, None]).square().sum())
