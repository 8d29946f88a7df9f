"""The paper's general architecture (NN), with skip matrices and concatenations."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

import torch
from torch import Tensor, nn

from inett.convexity.certificate import prove, scratch_copy
from inett.convexity.constraints import keep_nonnegative
from inett.convexity.proof.lineage import Lineage
from inett.errors import InputError

Activation = Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Layer:
    """Layer k of (NN): z^{k+1} = sigma^k(b^k + A^{k,j_k} z^{j_k} + W^k C(z^{i_k}, z^k)). Indices count from z^1 = x."""

    width: int
    """The rows of W^k."""
    activation: Activation | None = torch.relu
    """sigma^k, a function or a module; None is the identity. It may change the width, as pooling does."""
    skip: int | None = None
    """j_k, from 1 to k; None leaves out A."""
    concatenate: int | None = None
    """i_k, from 1 to k; None gives W^k just z^k."""

    def __post_init__(self) -> None:
        _require_count("width", self.width)
        for name, index in (("skip", self.skip), ("concatenate", self.concatenate)):
            if index is not None:
                _require_count(name, index)
        if self.activation is not None and (isinstance(self.activation, type) or not callable(self.activation)):
            raise InputError(f"activation must be a function, a module instance or None, got {self.activation!r}")


class Network(nn.Module):
    """The network (NN), which maps (..., inputs) to (..., outputs).

    With `convex`, each activation must be convex and nondecreasing (C1), and W^k for k >= 2 and A^{k,j} for j >= 2
    stay non-negative through training (C2). W^1, the skips from the input and the biases are free. As in the paper,
    C2 covers all of W^k, even the columns that meet a concatenated input. `make_convex` on a network built with
    `convex=False` leaves those free.

    `layers[k - 1]` has the linear maps `W`, whose bias is b^k, and `A`, which is None without a skip.
    """

    def __init__(self, inputs: int, layers: Sequence[Layer], *, convex: bool = True) -> None:
        super().__init__()
        _require_count("inputs", inputs)
        if not isinstance(layers, Sequence) or not layers or not all(isinstance(layer, Layer) for layer in layers):
            raise InputError("layers must be a non-empty sequence of Layer")
        self.layers = nn.ModuleList()
        widths = [inputs]
        for k, layer in enumerate(layers, start=1):
            if max(layer.skip or 1, layer.concatenate or 1) > k:
                raise InputError(f"layer {k} can skip from or concatenate only z^1 to z^{k}")
            block = _Block(layer, widths)
            widths.append(_output_width(k, block.sigma, layer.width))
            if convex:
                _require_c1(k, block.sigma)
                if k >= 2:
                    _constrain(block.W)
                if block.A is not None and layer.skip != 1:
                    _constrain(block.A)
            self.layers.append(block)
        self.inputs, self.outputs = inputs, widths[-1]

    def forward(self, x: Tensor) -> Tensor:
        z = [x]
        for layer in self.layers:
            z.append(layer(z))
        return z[-1]


class _Block(nn.Module):
    """The weights of one layer, given the widths of z^1 to z^k."""

    def __init__(self, layer: Layer, widths: Sequence[int]) -> None:
        super().__init__()
        self.j, self.i = layer.skip, layer.concatenate
        self.W = nn.Linear(widths[-1] + (widths[self.i - 1] if self.i else 0), layer.width)
        self.A = nn.Linear(widths[self.j - 1], layer.width, bias=False) if self.j else None
        # One description may serve several layers, which should not share a module's parameters.
        self.sigma: Activation = nn.Identity() if layer.activation is None else copy.deepcopy(layer.activation)

    def forward(self, z: Sequence[Tensor]) -> Tensor:
        u = self.W(torch.cat([z[self.i - 1], z[-1]], dim=-1) if self.i else z[-1])
        if self.A is not None and self.j:
            u = u + self.A(z[self.j - 1])
        return self.sigma(u)


class _OnConvex(nn.Module):
    """An activation of a convex argument of unknown sign, which is provably convex only under C1."""

    def __init__(self, sigma: Activation) -> None:
        super().__init__()
        self.sigma = sigma

    def forward(self, x: Tensor) -> Tensor:
        return self.sigma((x.relu() + x).clone())  # the copy hides how the argument came about


def _require_c1(k: int, sigma: Activation) -> None:
    probe = scratch_copy(_OnConvex(sigma)).eval()
    certificate, needs = prove(probe, lineage := Lineage(probe))
    if not certificate.convex:
        raise InputError(f"the activation of layer {k} breaks C1: {certificate.violations[0].condition}")
    if needs or lineage.lost:
        raise InputError(f"the activation of layer {k} has parameters, so training could break C1")


def _output_width(k: int, sigma: Activation, width: int) -> int:
    try:
        with torch.no_grad():
            return scratch_copy(_OnConvex(sigma)).eval()(torch.zeros(2, width)).shape[1]
    except (RuntimeError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"the activation of layer {k} does not map (batch, {width}) to (batch, width)") from error


def _constrain(linear: nn.Linear) -> None:
    # Non-negative terms add up instead of cancelling. Rows that sum to about 1 keep a deep network's scale.
    nn.init.uniform_(linear.weight, 0, 2 / linear.in_features)
    keep_nonnegative(linear, "weight")


def _require_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a positive integer, got {value!r}")
