"""The weight file of a U-net."""

from pathlib import Path
from typing import Any

from inett.convexity.certificate import certify
from inett.errors import InputError
from inett.files.weights import UNET, load_network, save_tensors
from inett.paper.unet import UNet


def save_unet(path: Path, net: UNet, training: dict[str, Any]) -> None:
    _check(net, path)
    architecture = {"widths": net.widths, "convex": net.convex}
    save_tensors(path, UNET, net.state_dict(), architecture=architecture, training=training)


def load_unet(path: Path) -> UNet:
    """In evaluation mode. A network that claims to be convex is certified."""
    net = load_network(path, UNET, UNet)
    _check(net, path)
    return net


def _check(net: UNet, path: Path) -> None:
    if net.convex:
        certificate = certify(net)
        if not (certificate.convex and certificate.nonnegative):
            cause = certificate.violations[0] if certificate.violations else "its output can be negative"
            raise InputError(f"the network of {path} should be convex and non-negative, but is not: {cause}")
