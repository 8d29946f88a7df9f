"""The shipped regularizers, for `solve`."""

from torch import Tensor, nn
from torch.nn import functional

from inett.convexity.regularizers import UniformlyConvex
from inett.errors import InputError
from inett.methods.shipped import shipped
from inett.paper.unet import UNet
from inett.paper.unet_file import load_unet
from inett.settings.solvers import Inett


class _AnySize(nn.Module):
    def __init__(self, net: UNet) -> None:
        super().__init__()
        self.net = net

    def forward(self, x: Tensor) -> Tensor:
        return self.net(functional.pad(x, (0, -x.size(-1) % self.net.multiple, 0, -x.size(-2) % self.net.multiple)))


def pretrained(name: str) -> UniformlyConvex:
    """A trained regularizer for images of any size, with values near [0, 1].

    "paper" is the paper's: its convex U-net, trained on the artifacts of CT, with a = 0.001 and p = q = 2.
    """
    if name != "paper":
        raise InputError(f"there is no pretrained regularizer {name!r}; there is 'paper'")
    return UniformlyConvex(_AnySize(load_unet(shipped("convex"))), Inett().a).eval().requires_grad_(False)
