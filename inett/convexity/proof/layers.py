"""Composition rules for operations that mix or move components: weights, pooling, padding and reshapes."""

from dataclasses import replace
from functools import partial
from typing import Any

import torch

from inett.convexity.proof.facts import (
    Fact,
    Unproven,
    Width,
    channels,
    constant,
    join,
    known,
    lift,
    maximum,
    scale,
    span,
)
from inett.convexity.proof.rules import C2, require_fixed, rule

REARRANGEMENTS = (
    "getitem reshape flatten unflatten squeeze unsqueeze permute transpose swapaxes movedim t T mT expand "
    "broadcast_to repeat repeat_interleave tile flip roll rot90 narrow select index_select pixel_shuffle "
    "pixel_unshuffle"
)
"""Operations whose result consists of entries of their first operand."""
SPLITS = "chunk split unbind"


def _product(x: Fact, weight: Fact, axis: int, weight_axis: int) -> Fact:
    """Sum x along `axis` against the weight along `weight_axis`, judging each part of a concatenation on its own."""
    if weight.value is None or not x.parts:
        return scale(x, weight)
    terms, start = [], 0
    for part, length in channels(x, axis, weight.value.shape[weight_axis]):
        mask = torch.zeros_like(weight.value, dtype=torch.bool)
        mask.narrow(weight_axis, start, length).fill_(True)
        terms.append(scale(part, known(weight.value, weight.learned, mask)))
        start += length
    return join(*terms)


def _either_side(a: Fact, b: Fact) -> Fact:
    return scale(a, b) if b.constant else scale(b, a)


@rule("linear", "own", C2)
def _linear(input: Fact, weight: Fact, bias: Fact | None = None) -> Fact:
    offset = bias or lift(0)
    if weight.value is None or weight.value.ndim != 2:
        return join(_either_side(input, weight), offset)
    return replace(join(_product(input, weight, -1, 1), offset), width=Width(-1, len(weight.value), leading=False))


@rule("matmul mm bmm", "own", C2)
def _matmul(input: Fact, other: Fact) -> Fact:
    if other.value is None or other.value.ndim != 2:
        return _either_side(input, other)
    return replace(_product(input, other, -1, 0), width=Width(-1, other.value.shape[1], leading=False))


@rule("einsum", "moved", C2, aliases=lambda tensors: tensors == 1)
def _einsum(equation: str, a: Fact, b: Fact | None = None) -> Fact:
    return lift(a) if b is None else _either_side(lift(a), lift(b))


def _convolution(
    dims: int, transposed: bool, input: Fact, weight: Fact, bias: Fact | None = None, *args: Any, **kwargs: Any
) -> Fact:
    require_fixed(args, kwargs)
    offset, groups = bias or lift(0), args[3] if len(args) > 3 else kwargs.get("groups", 1)
    if weight.value is None or not isinstance(groups, int):
        return join(_either_side(input, weight), offset)
    axis = -1 - dims
    product = _product(input, weight, axis, 0 if transposed else 1) if groups == 1 else scale(input, weight)
    size = weight.value.shape[1] * groups if transposed else weight.value.shape[0]
    return replace(join(product, offset), width=Width(axis, size, leading=True))


def _resized(x: Fact, dims: int) -> Width | None:
    """The width that is left after the last `dims` axes change their length."""
    return x.width if x.width and x.width.axis < -dims else None


def _max_pool(dims: int, input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return replace(maximum(input), width=_resized(input, dims))


def _average_pool(dims: int, input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    divisor = args[5] if len(args) > 5 else kwargs.get("divisor_override")
    return replace(scale(input, lift(1 if divisor is None else divisor)), width=_resized(input, dims))


for _n in (1, 2, 3):
    rule(f"conv{_n}d", "own", C2)(partial(_convolution, _n, False))
    rule(f"conv_transpose{_n}d", "own", C2)(partial(_convolution, _n, True))
    for _pool in ("max_pool", "adaptive_max_pool"):
        rule(f"{_pool}{_n}d {_pool}{_n}d_with_indices", "own")(partial(_max_pool, _n))
    rule(f"avg_pool{_n}d adaptive_avg_pool{_n}d", "own", C2)(partial(_average_pool, _n))


@rule("batch_norm", "same", "has a negative gamma on features that are not affine (C2)")
def _batch_norm(
    input: Fact,
    running_mean: Fact | None,
    running_var: Fact | None,
    weight: Fact | None = None,
    bias: Fact | None = None,
    training: bool = False,
    momentum: float = 0.1,
    eps: float = 1e-5,
) -> Fact:
    if running_mean is None or running_var is None:
        raise Unproven("keeps no running statistics, so it always divides by the batch's own variance (C1)")
    if training:
        raise Unproven("is in training mode, where it divides by the batch's own variance (C1); call .eval()")
    require_fixed(running_mean)
    if span(running_var)[0] + eps <= 0:
        raise Unproven("has a variance that is not positive")
    # Training moves the running mean, so no sign survives.
    return join(scale(join(input, constant()), weight or lift(1)), bias or lift(0))


@rule("dropout dropout1d dropout2d dropout3d alpha_dropout feature_alpha_dropout", "own", aliases=True)
def _dropout(input: Fact, p: float = 0.5, training: bool = True) -> Fact:
    if training and p != 0:
        raise Unproven("is random in training mode; call .eval()")
    return input


@rule("pad", "own")
def _pad(input: Fact, pad: Any, mode: str = "constant", value: Any = None) -> Fact:
    require_fixed(pad, value)
    padded = join(input, lift(0 if value is None else value))
    if not isinstance(pad, tuple | list):
        return padded
    dims = len(pad) // 2
    # Parts stay apart only while the axis that tells them apart is not padded.
    apart = all(part.value is None and (part.width is None or _resized(part, dims)) for part in input.parts)
    parts = tuple(_pad(part, pad, mode, value) for part in input.parts) if apart else ()
    return replace(padded, width=_resized(input, dims), parts=parts)


@rule("interpolate", "own", "has negative weights in this mode, on features that are not affine (C2)")
def _interpolate(input: Fact, size: Any = None, scale_factor: Any = None, mode: str = "nearest", **kwargs: Any) -> Fact:
    require_fixed(size, scale_factor, kwargs)
    averages = mode in ("nearest", "nearest-exact", "linear", "bilinear", "trilinear", "area")
    width = input.width if input.width and input.width.leading else None
    return replace(scale(input, constant(nonnegative=averages)), width=width)


@rule("cat concat concatenate", "own")
def _cat(tensors: Any, dim: Any = 0) -> Fact:
    require_fixed(dim)
    # Torch skips an empty vector whatever the others' rank, so it has no width to count.
    tensors = [x for x in tensors if x.value is None or x.value.numel()]
    parts = tuple(part for x in tensors for part in (x.parts if x.parts and x.dim == dim else (x,)))
    return replace(join(*tensors), parts=parts, dim=dim if isinstance(dim, int) else None)


@rule("stack", "moved")
def _stack(tensors: Any, dim: Any = 0) -> Fact:
    return _cat(tensors, dim)


@rule(f"{REARRANGEMENTS} {SPLITS}", "moved", aliases=True)
def _rearrange(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return input


@rule("unfold", "moved", aliases=True)
def _unfold(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    return join(_rearrange(input, *args, **kwargs), lift(0))


@rule("setitem", "own")
def _assign(input: Fact, index: Any, value: Any) -> Fact:
    require_fixed(index)
    return replace(join(input, lift(value)), width=input.width)


@rule("view", "moved", aliases=True)
def _view(input: Fact, *shape: Any) -> Fact:
    if any(isinstance(size, torch.dtype) for size in shape):
        raise Unproven("reads the bits as another type")
    return _rearrange(input, *shape)


@rule("view_as reshape_as expand_as", "moved", aliases=True)
def _shape_as(input: Fact, other: Fact) -> Fact:
    return input


@rule("clone", "own")
@rule("contiguous float double cpu cuda positive", "own", aliases=True)
def _copy(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return input


@rule("to type_as", "own", aliases=True)
def _to(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    for target in (*args, *kwargs.values()):
        if not isinstance(target, Fact):
            require_fixed(target)
        elif target.value is not None:
            require_fixed(target.value.dtype)
        elif target.constant:
            raise Unproven("casts to a type that is not known")
    return input


def _filled(fill: int, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(kwargs)
    return lift(fill)


rule("zeros zeros_like new_zeros", "moved")(partial(_filled, 0))
rule("ones ones_like new_ones", "moved")(partial(_filled, 1))


@rule("full_like new_full", "moved")
def _full(*args: Any, **kwargs: Any) -> Fact:
    fill = lift(kwargs.pop("fill_value", args[-1]))
    require_fixed(fill, kwargs)
    return fill
