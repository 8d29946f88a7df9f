"""A trained U-net, rearranged to give the same values and input gradients sooner."""

import copy

from torch import nn

from inett.paper.unet import UNet, channels_last
from inett.paper.winograd import WinogradArrow

NEGLIGIBLE = 1e-12  # decayed weights would give denormal numbers, which are slow


def for_inference(net: UNet) -> UNet:
    """A frozen copy for one image at a time: batch norms folded, channels last, and Winograd's 3x3 convolutions."""
    net = copy.deepcopy(net).eval().requires_grad_(False)
    for arrows in (net.up, *net.down, *net.merge):
        assert isinstance(arrows, nn.ModuleList | nn.Sequential)
        for i, arrow in enumerate(arrows):
            convolution, norm, relu = arrow.children()
            transposed = isinstance(convolution, nn.ConvTranspose2d)
            folded = nn.utils.fuse_conv_bn_eval(convolution, norm, transposed)  # type: ignore[type-var, arg-type]
            (kernel := folded.get_parameter("weight")).masked_fill_(kernel.abs() < NEGLIGIBLE, 0)
            fast = isinstance(folded, nn.Conv2d) and WinogradArrow.suits(folded)
            arrows[i] = WinogradArrow(folded) if fast else nn.Sequential(folded, relu)  # type: ignore[arg-type]
    return channels_last(net)
