"""What is proven about a tensor as a function of the network's input, and the calculus that combines such facts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import torch
from torch import Tensor


class Unproven(Exception):
    """No rule covers an operation. The message continues a sentence that starts with the operation's name."""


@dataclass(frozen=True, eq=False)
class Need:
    """Entries of a parameter that a proof assumes to be non-negative."""

    parameter: Tensor
    mask: Tensor


Needs = frozenset[Need]
Guarantee = Callable[[Tensor], Needs | None]
"""What keeps the masked entries of a learned tensor non-negative through training; None if no constraint can."""


@dataclass(frozen=True)
class Width:
    """The length of one axis. Axes count from the end, because the rank is unknown."""

    axis: int
    size: int
    leading: bool
    """At most one axis comes before this one."""


@dataclass(frozen=True, eq=False)
class Fact:
    """What holds for every component of a tensor. False means unproven. Affine is convex and concave."""

    convex: bool = False
    concave: bool = False
    nonnegative: bool = False
    nonpositive: bool = False
    constant: bool = False
    squared: bool = False
    """It is non-negative, and even its square root is convex."""
    needs: Needs = frozenset()
    """What the curvature rests on."""
    sign_needs: Needs = frozenset()
    """What the sign rests on."""
    value: Tensor | None = None
    """The tensor itself, if it depends on neither the input nor its shape."""
    learned: Guarantee | None = None
    """Set if the proof must hold for every value that training can give the tensor."""
    width: Width | None = None
    parts: tuple["Fact", ...] = ()
    """The pieces of a concatenation along `dim`."""
    dim: int | None = None

    @property
    def affine(self) -> bool:
        return self.convex and self.concave

    @property
    def has_convex_root(self) -> bool:
        return self.squared or (self.constant and self.nonnegative)

    def bare(self) -> "Fact":
        """The same curvature and sign, for a tensor whose components have moved."""
        return replace(self, value=None, learned=None, width=None, parts=(), dim=None)

    def size(self, axis: int) -> int | None:
        """The length of a negative axis under broadcasting, if it is known."""
        if self.value is not None:
            return self.value.shape[axis] if self.value.ndim >= -axis else 1
        return self.width.size if self.width and self.width.axis == axis else None


def constant(*, nonnegative: bool = False, nonpositive: bool = False) -> Fact:
    """A value that does not vary with the input."""
    return Fact(True, True, nonnegative, nonpositive, constant=True)


def known(value: Tensor, learned: Guarantee | None = None, mask: Tensor | None = None) -> Fact:
    """The fact of a given tensor, or of the entries under a mask."""
    if type(value) not in (Tensor, torch.nn.Parameter) or value.layout != torch.strided or value.is_complex():
        raise Unproven("has an operand that is not a plain real tensor")
    if not value.isfinite().all():
        raise Unproven("has a weight or constant that is not finite")
    if learned is None:
        entries = value if mask is None else value[mask]
        fact = constant(nonnegative=bool((entries >= 0).all()), nonpositive=bool((entries <= 0).all()))
    else:
        needs = learned(torch.ones_like(value, dtype=torch.bool) if mask is None else mask)
        fact = replace(constant(nonnegative=needs is not None), sign_needs=needs or frozenset())
    return replace(fact, value=value, learned=learned)


def lift(operand: Any) -> Fact:
    """The fact of an operand, which may be a Python number."""
    if isinstance(operand, Fact):
        return operand
    if isinstance(operand, Real) and math.isfinite(operand):
        return known(torch.tensor(float(operand), dtype=torch.float64))
    raise Unproven(f"has an operand, {operand!r}, that is not a finite real number")


def span(setting: Any) -> tuple[float, float]:
    """The least and greatest entry of a setting such as a slope or an exponent."""
    if isinstance(setting, Real) and not math.isnan(setting):
        return float(setting), float(setting)
    if not isinstance(setting, Fact) or setting.value is None:
        raise Unproven("has a setting that is not a fixed number")
    if setting.learned:
        raise Unproven("has a learned setting, which no sign constraint keeps in its convex range")
    return float(setting.value.min()), float(setting.value.max())


def join(*facts: Fact) -> Fact:
    """What holds for all of the facts, and so for their concatenation and for their sum."""
    return Fact(
        convex=all(fact.convex for fact in facts),
        concave=all(fact.concave for fact in facts),
        nonnegative=all(fact.nonnegative for fact in facts),
        nonpositive=all(fact.nonpositive for fact in facts),
        constant=all(fact.constant for fact in facts),
        squared=all(fact.has_convex_root for fact in facts),
        needs=frozenset().union(*(fact.needs for fact in facts)),
        sign_needs=frozenset().union(*(fact.sign_needs for fact in facts)),
    )


def negate(x: Fact) -> Fact:
    """-x."""
    mirrored = replace(x.bare(), convex=x.concave, concave=x.convex, squared=False)
    return replace(mirrored, nonnegative=x.nonpositive, nonpositive=x.nonnegative)


def scale(x: Fact, weight: Fact) -> Fact:
    """A linear map of x whose coefficients are the entries of a constant weight."""
    if not weight.constant:
        raise Unproven("multiplies two values that both depend on the input")
    plus, minus = weight.nonnegative, weight.nonpositive
    return Fact(
        convex=x.affine or (plus and x.convex) or (minus and x.concave),
        concave=x.affine or (plus and x.concave) or (minus and x.convex),
        nonnegative=(plus and minus) or (plus and x.nonnegative) or (minus and x.nonpositive),
        nonpositive=(plus and minus) or (plus and x.nonpositive) or (minus and x.nonnegative),
        constant=x.constant,
        squared=plus and x.squared,
        needs=x.needs if x.affine else x.needs | weight.sign_needs,
        sign_needs=x.sign_needs | weight.sign_needs,
    )


def rising(x: Fact, *, nonnegative: bool = False) -> Fact:
    """A convex nondecreasing function of x (C1). Unless it is non-negative everywhere, it is so where x is."""
    return Fact(
        convex=x.convex,
        concave=x.constant,
        nonnegative=nonnegative or x.nonnegative,
        constant=x.constant,
        needs=x.needs,
        sign_needs=frozenset() if nonnegative else x.sign_needs,
    )


def rising_concave(x: Fact, *, nonpositive: bool = False) -> Fact:
    """A concave nondecreasing function of x: the mirror image of `rising`."""
    return negate(rising(negate(x), nonnegative=nonpositive))


def magnitude(x: Fact) -> Fact:
    """|x|, which is x or -x where the sign is known."""
    if x.affine:
        return rising(x, nonnegative=True)
    if x.nonnegative or x.nonpositive:
        folded = x.bare() if x.nonnegative else negate(x)
        return replace(folded, needs=x.needs | x.sign_needs, sign_needs=frozenset())
    return Fact(nonnegative=True)


def maximum(*facts: Fact) -> Fact:
    """The greatest of several values. One non-negative value makes it non-negative."""
    whole = join(*facts)
    floors = [fact.sign_needs for fact in facts if fact.nonnegative]
    if floors:
        return replace(rising(whole, nonnegative=True), sign_needs=min(floors, key=len))
    return replace(whole, concave=whole.constant)


def minimum(*facts: Fact) -> Fact:
    """The least of several values."""
    return negate(maximum(*map(negate, facts)))


def broadcast_width(operands: Sequence[Fact]) -> Width | None:
    """The width of an entrywise result."""
    axis = next((fact.width.axis for fact in operands if fact.width), None)
    if axis is None:
        return None
    sizes = [fact.size(axis) for fact in operands]
    size = max(size for size in sizes if size is not None)
    if size == 1 and None in sizes:
        return None
    leading = all(
        fact.value.ndim <= 1 - axis
        if fact.value is not None
        else fact.width is not None and fact.width.axis == axis and fact.width.leading
        for fact in operands
    )
    return Width(axis, size, leading)


def channels(x: Fact, axis: int, total: int) -> list[tuple[Fact, int]]:
    """Split the `total` channels along a negative axis into runs, each with its fact and its length.

    A concatenation along any other axis has as many channels as each of its parts. So a total above a part's width
    proves that the parts lie along this axis, whatever the rank.
    """
    sizes = [part.size(axis) for part in x.parts]
    runs = [(part, size) for part, size in zip(x.parts, sizes, strict=True) if size]
    if not runs or total <= max(size for _, size in runs):
        return [(x, total)]
    unknown = [index for index, size in enumerate(sizes) if not size]
    if unknown:
        first, last = unknown[0], unknown[-1] + 1
        before, after = runs[:first], runs[len(runs) - (len(sizes) - last) :]
        rest = total - sum(size for _, size in before + after)
        runs = [*before, (join(*x.parts[first:last]), rest), *after]
    fits = sum(size for _, size in runs) == total and all(size > 0 for _, size in runs)
    return runs if fits else [(x, total)]
