"""One composition rule for each torch operation that `certify` knows.

A rule has the signature of its operation, with a `Fact` in place of each tensor. Layers are covered through the
functions they call, so no rule depends on the class of a module.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import torch

from inett.convexity.proof.facts import (
    Fact,
    Unproven,
    join,
    lift,
    magnitude,
    maximum,
    minimum,
    negate,
    rising,
    rising_concave,
    scale,
    span,
)

Layout = Literal["same", "broadcast", "moved", "own"]
"""The result's shape: that of the first operand, the operands' broadcast, unknown, or stated by the rule."""


@dataclass(frozen=True)
class Rule:
    """How an operation acts on facts."""

    apply: Callable[..., Fact]
    layout: Layout
    condition: str
    """What is wrong if convex operands give a result that is not convex."""
    aliases: Callable[[int], bool]
    """Whether the result may share memory with the first operand, given the number of tensors among them."""


RULES: dict[str, Rule] = {}
C1 = "is not convex and nondecreasing (C1)"
C2 = "has negative weights on features that are not affine (C2)"
COMPARISONS = "lt le gt ge"
UNSIGNED = "is not monotone (C1), and its argument is neither affine nor proven non-negative"


def rule(
    names: str, layout: Layout, condition: str = C1, *, aliases: bool | Callable[[int], bool] = False
) -> Callable[[Callable[..., Fact]], Callable[..., Fact]]:
    """Register a rule under each of the space-separated names."""

    def register(apply: Callable[..., Fact]) -> Callable[..., Fact]:
        shares = aliases if callable(aliases) else lambda tensors: aliases
        RULES.update(dict.fromkeys(names.split(), Rule(apply, layout, condition, shares)))
        return apply

    return register


def require_fixed(*settings: Any) -> None:
    """Refuse axes, sizes and indices that depend on the input's values, and casts that round."""
    for setting in settings:
        if isinstance(setting, Fact) and not setting.constant:
            raise Unproven("has an index or setting that depends on the input")
        if isinstance(setting, torch.dtype | type) and setting not in (torch.float32, torch.float64):
            raise Unproven(f"casts to {setting}")
        if isinstance(setting, slice):
            require_fixed(setting.start, setting.stop, setting.step)
        elif isinstance(setting, dict):
            require_fixed(*setting.values())
        elif isinstance(setting, tuple | list):
            require_fixed(*setting)


@rule("add", "broadcast", C2)
def _add(input: Any, other: Any, *, alpha: Any = 1) -> Fact:
    return join(lift(input), scale(lift(other), lift(alpha)))


@rule("sub subtract", "broadcast", "subtracts features that are not affine (C2)")
def _sub(input: Any, other: Any, *, alpha: Any = 1) -> Fact:
    return join(lift(input), negate(scale(lift(other), lift(alpha))))


@rule("neg negative", "same", "negates features that are not affine (C2)")
def _neg(input: Fact) -> Fact:
    return negate(input)


@rule("mul multiply", "broadcast", "has a negative factor on features that are not affine (C2), or squares them")
def _mul(input: Any, other: Any) -> Fact:
    if input is other:
        return _square(input)
    a, b = lift(input), lift(other)
    return scale(a, b) if b.constant else scale(b, a)


@rule("div divide true_divide", "broadcast", "has a negative divisor under features that are not affine (C2)")
def _div(input: Any, other: Any, *, rounding_mode: str | None = None) -> Fact:
    x, divisor = lift(input), lift(other)
    if rounding_mode is not None:
        raise Unproven("rounds its result")
    if not divisor.constant:
        raise Unproven("divides by a value that depends on the input")
    if (divisor.nonnegative and divisor.nonpositive) or (divisor.value is not None and not divisor.value.all()):
        raise Unproven("divides by zero")
    # A sign constraint lets a parameter reach zero, so it cannot protect a divisor.
    return scale(x, replace(divisor, nonnegative=False, nonpositive=False) if divisor.sign_needs else divisor)


@rule("abs absolute", "same", UNSIGNED)
def _abs(input: Fact) -> Fact:
    return magnitude(input)


@rule("square", "same", UNSIGNED)
def _square(input: Fact) -> Fact:
    size = magnitude(input)
    return replace(rising(size, nonnegative=True), squared=size.convex)


@rule("pow", "broadcast", "needs an exponent of at least 1 and a non-negative base, or an even one and an affine base")
def _pow(input: Any, exponent: Any) -> Fact:
    x, (low, high) = lift(input), span(exponent)
    if low == high == 1:
        return x
    if low == high and low > 0 and low % 2 == 0:
        return _square(x)
    if x.squared and 0.5 <= low <= high < 1:
        return replace(rising(x, nonnegative=True), needs=x.needs | x.sign_needs)
    if not x.nonnegative or not (1 <= low <= high < math.inf or 0 < low <= high <= 1):
        return Fact()
    power = rising(x) if low >= 1 else rising_concave(x)
    return replace(power, nonnegative=True, needs=x.needs | x.sign_needs)


@rule("sqrt", "same", "is concave (C1), and its argument is not a sum of squares")
def _sqrt(input: Fact) -> Fact:
    return _pow(input, 0.5)


@rule("hypot", "broadcast", UNSIGNED)
def _hypot(input: Fact, other: Fact) -> Fact:
    return rising(join(magnitude(input), magnitude(other)), nonnegative=True)


@rule("vector_norm", "moved", UNSIGNED)
def _vector_norm(x: Fact, ord: Any = 2, dim: Any = None, keepdim: bool = False, *, dtype: Any = None) -> Fact:
    require_fixed(dim, dtype)
    if span(ord)[0] < 1:
        raise Unproven("has an order below 1, so it is not a norm")
    return rising(magnitude(x), nonnegative=True)


@rule("norm", "moved", UNSIGNED)
def _norm(input: Fact, p: Any = "fro", dim: Any = None, keepdim: bool = False, dtype: Any = None) -> Fact:
    return _vector_norm(input, 2 if p in ("fro", None) else p, dim, dtype=dtype)


@rule("linalg.norm", "moved", UNSIGNED)
def _linalg_norm(input: Fact, ord: Any = None, dim: Any = None, keepdim: bool = False, *, dtype: Any = None) -> Fact:
    """Of matrices too, whose norms of these orders grow with each non-negative entry."""
    return _norm(input, ord, dim, dtype=dtype)


@rule("huber_loss smooth_l1_loss l1_loss mse_loss", "moved", UNSIGNED)
def _loss(input: Fact, target: Fact, *args: Any, weight: Fact | None = None, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return scale(rising(magnitude(_sub(input, target)), nonnegative=True), weight or lift(1))


@rule("where", "broadcast", "selects by the values of a tensor, and its branches do not join to a convex curve (C1)")
def _where(condition: Fact, input: Any, other: Any) -> Fact:
    return join(lift(input), lift(other)) if condition.constant else Fact()


@rule("relu exp", "same")
def _relu(input: Fact) -> Fact:
    return rising(input, nonnegative=True)


@rule("softplus", "same")
def _softplus(input: Fact, beta: Any = 1, threshold: Any = 20) -> Fact:
    # Torch switches to the identity at the threshold, with a downward jump of exp(-threshold) / beta.
    if span(threshold)[0] < 20:
        raise Unproven("jumps at its threshold, which is below torch's default of 20 (C1)")
    if not 0 < span(beta)[0] < math.inf:
        raise Unproven("has a beta that is not positive and finite (C1)")
    return rising(input, nonnegative=True)


@rule("leaky_relu", "same", "has a slope outside [0, 1] (C1)")
def _leaky_relu(input: Fact, negative_slope: Any = 0.01) -> Fact:
    low, high = span(lift(negative_slope))
    if low == high == 1:
        return input
    if low >= 1:
        return rising_concave(input)
    if high <= 1 and (low >= 0 or input.affine):
        return rising(input, nonnegative=high <= 0)
    return Fact()


@rule("prelu", "same", "has a slope outside [0, 1] (C1)")
def _prelu(input: Fact, weight: Fact) -> Fact:
    return _leaky_relu(input, weight)


@rule("elu", "same", "has an alpha outside [0, 1] (C1)")
def _elu(input: Fact, alpha: Any = 1.0) -> Fact:
    return rising(input) if 0 <= span(alpha)[0] <= 1 else Fact()


@rule("celu", "same", "has an alpha that is not positive (C1)")
def _celu(input: Fact, alpha: Any = 1.0) -> Fact:
    return rising(input) if 0 < span(alpha)[0] < math.inf else Fact()


@rule("logsigmoid", "same")
def _logsigmoid(input: Fact) -> Fact:
    return rising_concave(input, nonpositive=True)


@rule("gelu silu mish selu relu6 hardswish hardsigmoid sigmoid tanh softsign softmax", "same")
@rule(f"log log1p cosh {COMPARISONS}", "same")
def _never_convex(*args: Any, **kwargs: Any) -> Fact:
    """At least not by themselves; see curves.py."""
    return Fact()


@rule("clamp clip", "broadcast", "has an upper bound, so it is not convex (C1)")
def _clamp(input: Fact, min: Any = None, max: Any = None) -> Fact:
    floored = input if min is None or min == -math.inf else maximum(input, lift(min))
    return floored if max is None or max == math.inf else minimum(floored, lift(max))


@rule("hardtanh", "same", "has an upper bound, so it is not convex (C1)")
def _hardtanh(input: Fact, min_val: Any = -1.0, max_val: Any = 1.0) -> Fact:
    return _clamp(input, min_val, max_val)


@rule("clamp_min", "broadcast")
def _clamp_min(input: Fact, min: Any) -> Fact:
    return _clamp(input, min)


@rule("clamp_max", "broadcast")
def _clamp_max(input: Fact, max: Any) -> Fact:
    return _clamp(input, None, max)


@rule("maximum", "broadcast")
def _maximum(input: Fact, other: Fact) -> Fact:
    return maximum(input, other)


@rule("minimum", "broadcast")
def _minimum(input: Fact, other: Fact) -> Fact:
    return minimum(input, other)


@rule("logaddexp", "broadcast")
def _logaddexp(input: Fact, other: Fact) -> Fact:
    return rising(maximum(input, other))


@rule("amax", "moved")
def _amax(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return maximum(input)


@rule("amin", "moved")
def _amin(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return minimum(input)


@rule("logsumexp", "moved")
def _logsumexp(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return rising(input)


@rule("sum mean cumsum", "moved")
def _sum(input: Fact, *args: Any, **kwargs: Any) -> Fact:
    require_fixed(args, kwargs)
    return input


@rule("diff", "moved", "subtracts features that are not affine (C2)")
def _diff(input: Fact, n: int = 1, dim: Any = -1) -> Fact:
    require_fixed(n, dim)
    return join(input, negate(input))
