"""The paper's constraint C2, imposed on a network so that it holds through training."""

from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from inett.convexity.certificate import prove, scratch_copy
from inett.convexity.proof.lineage import Lineage
from inett.errors import InputError

ModuleT = TypeVar("ModuleT", bound=nn.Module)


class NonNegative(nn.Module):
    """A parametrization that reflects the masked entries of a weight at zero.

    A clamp would leave an entry with no gradient once it went below zero, and a softplus would change a weight that
    is already feasible. The reflection does neither.
    """

    mask: Tensor

    def __init__(self, mask: Tensor) -> None:
        super().__init__()
        # The mask follows from the architecture, so no weight file may replace it.
        self.register_buffer("mask", mask, persistent=False)

    def forward(self, weight: Tensor) -> Tensor:
        # Unlike abs, this has slope 1 at 0, so an entry that is exactly 0 can move.
        return torch.where(self.mask & (weight < 0), -weight, weight)

    def right_inverse(self, weight: Tensor) -> Tensor:
        """Project an assigned weight onto the constraint."""
        return torch.where(self.mask, weight.clamp(min=0), weight)


def keep_nonnegative(layer: nn.Module, name: str, mask: Tensor | None = None) -> None:
    """Constrain a layer's parameter, or its entries under a mask, to be non-negative. Negative ones become 0."""
    if mask is None:
        mask = torch.ones_like(getattr(layer, name), dtype=torch.bool)
    if isinstance(layer, parametrize.ParametrizationList) and isinstance(first := layer[0], NonNegative):
        with torch.no_grad():
            layer.original.copy_(NonNegative(mask).right_inverse(first(layer.original)))
        first.mask = first.mask | mask
    else:
        parametrize.register_parametrization(layer, name, NonNegative(mask))
        # Torch creates the containers in training mode, whatever the layer's mode.
        layer.get_submodule("parametrizations").train(layer.training)


def make_convex(module: ModuleT) -> ModuleT:
    """Constrain a module in place so that it is convex in evaluation mode for all values of its parameters.

    Only the entries whose sign the proof uses are constrained: weights and batch norm's gamma on features that are
    not affine (C2), and a bias if a later square or norm needs a non-negative argument. Those that are negative now
    become 0. The constraints are torch parametrizations, so any optimiser keeps them; save the module by its
    `state_dict`, and load that into a module that has also been through `make_convex`.

    Raises InputError, and leaves the module as it was, if signs alone cannot make it convex (C1).
    """
    masks = _plan(module)
    # A tied parameter has several owners, and each must read it through the constraint.
    owners = [
        (layer, name, masks[id(parameter)])
        for layer in module.modules()
        for name, parameter in layer.named_parameters(recurse=False, remove_duplicate=False)
        if id(parameter) in masks
    ]
    for layer, name, mask in owners:
        keep_nonnegative(layer, name, mask.clone())
    return module


def _plan(module: nn.Module) -> dict[int, Tensor]:
    """The entries that must be non-negative, by the id of their parameter."""
    scratch = scratch_copy(module).eval()
    originals = {id(copy): id(own) for copy, own in zip(scratch.parameters(), module.parameters(), strict=True)}
    # Planning from the raw parameters finds earlier constraints again, so a second call adds nothing.
    for layer in list(scratch.modules()):
        if isinstance(layer, parametrize.ParametrizationList) and isinstance(layer[0], NonNegative):
            layer[0] = nn.Identity()
    certificate, needs = prove(scratch, lineage := Lineage(scratch))
    failure = f"sign constraints cannot make {type(module).__name__} convex"
    if not certificate.convex:
        raise InputError(f"{failure}: {certificate}")
    if lineage.lost:
        raise InputError(f"{failure}: forward overwrites a learned value or turns it into a Python number")
    masks: dict[int, Tensor] = {}
    for need in needs:
        key = originals[id(need.parameter)]
        masks[key] = masks[key] | need.mask if key in masks else need.mask
    return masks
