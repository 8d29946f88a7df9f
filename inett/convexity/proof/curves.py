"""Potentials: chains of entrywise operations on one tensor, which may be convex although their parts are not.

Huber's function selects between two branches, and log cosh ends in a concave step. Such a chain is a function of one
variable. It is written out piece by piece, and judged as a whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq
from scipy.special import expit

from inett.convexity.proof.facts import Fact, Unproven

ROUNDING = 1e-6  # relative: pieces that meet in exact arithmetic have constants that are rounded to float32
FAR = 1e30
_CONVEX: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {  # a value and a slope
    "exp": (np.exp, np.exp),
    "softplus": (partial(np.logaddexp, 0), expit),
    "hypot": (partial(np.hypot, 1), lambda u: u / np.hypot(1, u)),
}


@dataclass(frozen=True)
class _Formula:
    """A polynomial, plus terms c f(a t + b) with f one of _CONVEX."""

    polynomial: Polynomial
    terms: tuple[tuple[float, str, float, float], ...] = ()

    def coefficients(self, count: int) -> list[float]:
        found = np.array(self.polynomial.trim().coef, float).tolist()
        if self.terms or len(found) > count:
            raise Unproven
        return found + [0.0] * (count - len(found))

    def __add__(self, other: "_Formula") -> "_Formula":
        return _Formula(self.polynomial + other.polynomial, self.terms + other.terms)

    def __mul__(self, other: "_Formula") -> "_Formula":
        if other.terms and not self.terms:
            return other * self
        factor = other.coefficients(1 if self.terms else 17)[0]
        return _Formula(self.polynomial * other.polynomial, tuple((factor * c, f, a, b) for c, f, a, b in self.terms))

    def value(self, t: float) -> float:
        return self.polynomial(t) + sum(c * _CONVEX[f][0](a * t + b) for c, f, a, b in self.terms)

    def slope(self, t: float) -> float:
        return self.polynomial.deriv()(t) + sum(c * a * _CONVEX[f][1](a * t + b) for c, f, a, b in self.terms)


@dataclass(frozen=True)
class _Pieces:
    """`at(t)` is the formula that holds at t. It is the same between two neighbouring `breaks`."""

    at: Callable[[float], _Formula]
    breaks: frozenset[float] = frozenset()

    def intervals(self, start: float = -FAR) -> list[tuple[float, float, _Formula]]:
        ends = sorted({start, FAR, *(t for t in self.breaks if start < t < FAR)})
        return [(low, high, self.at(_inside(low, high))) for low, high in pairwise(ends)]


def _inside(low: float, high: float) -> float:
    return min(max(0.0, low + min(1 + abs(low) / 2, (high - low) / 2)), high - min(1 + abs(high) / 2, (high - low) / 2))


def _roots(polynomial: Polynomial, low: float, high: float) -> list[float]:
    """And some other points, which do no harm: the real parts of all roots."""
    return [float(t) for t in polynomial.trim().roots().real if low < t < high]


def _lifted(operand: Any) -> _Pieces:
    return operand if isinstance(operand, _Pieces) else _Pieces(lambda t: _Formula(Polynomial([float(operand)])))


def _entrywise(combine: Callable[..., _Formula], *operands: Any) -> _Pieces:
    parts = list(map(_lifted, operands))
    breaks = frozenset().union(*(part.breaks for part in parts))
    return _Pieces(cache(lambda t: combine(*(part.at(t) for part in parts))), breaks)


_add, _mul = partial(_entrywise, _Formula.__add__), partial(_entrywise, _Formula.__mul__)


def _sub(a: Any, b: Any) -> _Pieces:
    return _add(a, _mul(b, -1))


def _above(a: Any, b: Any, *, strictly: bool = True) -> _Pieces:
    """1 where a > b, and 0 elsewhere."""
    gap = _sub(a, b)
    pieces = [(low, high, Polynomial(formula.coefficients(17))) for low, high, formula in gap.intervals()]
    roots = {t for low, high, polynomial in pieces for t in _roots(polynomial, low, high)}

    def at(t: float) -> _Formula:
        size = ROUNDING * _size(gap.at(t), t)
        return _Formula(Polynomial([float(gap.at(t).value(t) > size if strictly else gap.at(t).value(t) >= -size)]))

    return _Pieces(cache(at), gap.breaks | roots)


_where = partial(_entrywise, lambda mask, a, b: a if mask.coefficients(1)[0] else b)


def _maximum(a: Any, b: Any) -> _Pieces:
    return _where(_above(a, b), a, b)


def _clamp(x: Any, min: Any = None, max: Any = None) -> _Pieces:
    x = x if min is None else _maximum(x, min)
    return x if max is None else _where(_above(x, max), max, x)


def _term(kind: str, x: _Formula) -> _Formula:
    b, a = x.coefficients(2)
    return _Formula(Polynomial([0.0]), ((1.0, kind, a, b),))


def _log(x: _Formula) -> _Formula:
    """Of the sum of two exponentials, one of which may be a constant."""
    constant = _Formula(x.polynomial).coefficients(1)[0]
    terms = [*[(constant, "exp", 0.0, 0.0)] * bool(constant), *x.terms]
    if len(terms) != 2 or any(f != "exp" or c <= 0 for c, f, _, _ in terms):
        raise Unproven
    first, second = (Polynomial([b + math.log(c), a]) for c, _, a, b in terms)
    return _Formula(first) + _term("softplus", _Formula(second - first))


def _sqrt(x: _Formula) -> _Formula:
    """Of a positive parabola."""
    c, b, a = x.coefficients(3)
    if a <= 0 or (least := c - b * b / (4 * a)) <= 0:
        raise Unproven
    rate = math.sqrt(a / least)
    return _Formula(Polynomial([0.0]), ((math.sqrt(least), "hypot", rate, rate * b / (2 * a)),))


def _pow(x: Any, exponent: float) -> _Pieces:
    if isinstance(exponent, _Pieces) or exponent not in (0.5, 1, 2, 3, 4):
        raise Unproven
    return _entrywise(_sqrt, x) if exponent == 0.5 else x if exponent == 1 else _mul(x, _pow(x, exponent - 1))


def _softplus(x: Any, beta: float = 1, threshold: float = 20) -> _Pieces:
    if threshold < 20:
        raise Unproven
    return _mul(_entrywise(partial(_term, "softplus"), _mul(x, beta)), 1 / beta)


_exp = partial(_entrywise, partial(_term, "exp"))
OPERATIONS: dict[str, Callable[..., _Pieces]] = {
    "add": _add,
    "sub": _sub,
    "mul": _mul,
    "div": lambda a, b: _mul(a, 1 / b),
    "neg": lambda x: _mul(x, -1),
    "pow": _pow,
    "square": lambda x: _pow(x, 2),
    "sqrt": lambda x: _pow(x, 0.5),
    "abs": lambda x: _maximum(x, _mul(x, -1)),
    "relu": lambda x: _maximum(x, 0),
    "maximum": _maximum,
    "minimum": lambda a, b: _clamp(a, None, b),
    "clamp": _clamp,
    "clip": _clamp,
    "clamp_min": _clamp,
    "clamp_max": lambda x, max: _clamp(x, None, max),
    "where": _where,
    "gt": _above,
    "ge": partial(_above, strictly=False),
    "lt": lambda a, b: _above(b, a),
    "le": lambda a, b: _above(b, a, strictly=False),
    "exp": _exp,
    "cosh": lambda x: _mul(_add(_exp(x), _exp(_mul(x, -1))), 0.5),
    "log": partial(_entrywise, _log),
    "log1p": lambda x: _entrywise(_log, _add(x, 1)),
    "softplus": _softplus,
}


@dataclass(frozen=True)
class Curve:
    """A tensor as a function of the one that has the fact `base`, entry by entry."""

    base: Fact
    pieces: _Pieces = _Pieces(lambda t: _Formula(Polynomial([0.0, 1.0])))

    def improved(self, fact: Fact) -> Fact:
        """With the curvature and the sign that the function as a whole is proven to have."""
        base = self.base
        for start in (-FAR, 0.0) if base.nonnegative else (-FAR,):
            with np.errstate(all="ignore"):
                least = _least_if_convex(self.pieces, start, rising=not base.affine) if base.convex else None
            if least is not None:
                needs = base.needs | base.sign_needs if start == 0 else base.needs
                fact = fact if fact.convex else replace(fact, convex=True, needs=needs)
                signed = replace(fact, nonnegative=True, sign_needs=needs)
                return signed if least >= 0 and not fact.nonnegative else fact
        return fact


def followed(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Curve | None:
    """The curve of an operation whose operands are numbers, and curves of one base; None if it has none."""
    bases = {operand.base for operand in (*args, *kwargs.values()) if isinstance(operand, Curve)}
    if name not in OPERATIONS or len(bases) != 1:
        return None

    def plain(operand: Any) -> Any:
        if isinstance(operand, Curve):
            return operand.pieces
        if operand is not None and not (isinstance(operand, int | float) and abs(operand) < FAR**0.3):
            raise Unproven
        return operand

    try:
        pieces = OPERATIONS[name](*map(plain, args), **{key: plain(value) for key, value in kwargs.items()})
        for t in (*pieces.breaks, *(_inside(low, high) for low, high, _ in pieces.intervals())):
            pieces.at(t)
    except (Unproven, TypeError, ArithmeticError, np.linalg.LinAlgError):
        return None
    return Curve(bases.pop(), pieces) if len(pieces.breaks) < 32 else None


def _least_if_convex(pieces: _Pieces, start: float, rising: bool) -> float | None:
    """The minimum from `start` on, if the function is convex there, and nondecreasing if that is asked."""
    intervals = pieces.intervals(start)
    for low, high, formula in intervals:
        bend = formula.polynomial.deriv(2)
        probes = [_inside(*ends) for ends in pairwise(sorted({low, high, *_roots(bend, low, high)}))]
        if any(bend(t) < 0 for t in probes) or any(c < 0 for c, *_ in formula.terms):
            return None
    first = intervals[0][2]
    for (_, t, left), (_, _, right) in pairwise([(start, start, first)] * (start == 0) + intervals):
        values, size = [formula.value(t) for formula in (left, pieces.at(t), right)], _size(left, t) + _size(right, t)
        if not (np.ptp(values) <= size and left.slope(t) - right.slope(t) <= ROUNDING * abs(left.slope(t))):
            return None
    if rising and not first.slope(start) >= 0:
        return None
    low, high, formula = next((part for part in intervals if part[2].slope(part[1]) >= 0), intervals[-1])
    # Towards an asymptote, large terms cancel and hide a constant. So it is looked for at every scale.
    probes = [low, high, *(t for t in np.sinh(np.arange(-40.0, 41)) if low < t < high)]
    if formula.slope(low) < 0 < formula.slope(high):
        ends = math.asinh(low), math.asinh(high)
        probes.append(math.sinh(brentq(lambda u: np.clip(formula.slope(math.sinh(u)), -FAR, FAR), *ends)))
    return min(formula.value(t) + _size(formula, t) for t in probes)


def _size(formula: _Formula, t: float) -> float:
    """Of the rounding in its value."""
    return ROUNDING * Polynomial(np.abs(formula.polynomial.coef))(abs(t))
