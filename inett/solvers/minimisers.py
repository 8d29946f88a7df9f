"""Minimisers of the inner problems: the paper's gradient descent, and preconditioned L-BFGS."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from inett.errors import InputError
from inett.solvers.preconditioner import Preconditioner, fourier_preconditioner, largest_curvature
from inett.solvers.problem import dot


@dataclass(frozen=True)
class Point:
    """An objective, evaluated."""

    x: Tensor
    value: float
    gradient: Tensor
    scale: float  # the size against which a decrease counts as small: the data term


Objective = Callable[[Tensor], Point]
Descent = Callable[[Objective, Point], Iterator[Point]]
"""Yields one iterate after another, and ends when rounding leaves no way down."""


@dataclass(frozen=True)
class Minimum:
    x: Tensor
    evaluations: int
    converged: bool


@dataclass(frozen=True)
class Minimiser:
    """Follows `descent` until `window` iterations gain less than `tolerance` times the data term.

    They must also gain no more than the share `settled` of the gain so far: a start on a network's kinks can be slow.
    """

    descent: Descent
    tolerance: float
    iterations: int
    window: int = 10
    settled: float = 0.1

    def __call__(self, objective: Objective, x: Tensor) -> Minimum:
        evaluations = 0

        def counted(x: Tensor) -> Point:
            nonlocal evaluations
            evaluations += 1
            return objective(x)

        point = counted(x)
        if not math.isfinite(point.value):
            raise InputError("the objective is not finite at the starting point; check the data and the network")
        values = [point.value]
        for point in self.descent(counted, point):  # noqa: B020
            values.append(point.value)
            small = min(self.tolerance * point.scale, self.settled * (values[0] - point.value))
            if len(values) > self.window and abs(values[-1 - self.window] - point.value) <= small:
                break
            if len(values) > self.iterations:
                return Minimum(point.x, evaluations, converged=False)
        return Minimum(point.x, evaluations, converged=True)


def gradient_descent(f: Objective, point: Point, step: float | None = None) -> Iterator[Point]:
    """x <- x - s grad f(x), with s one over the largest curvature at the start unless it is given."""
    s = step or 1 / largest_curvature(lambda x: f(x).gradient, point.x, point.gradient)
    while True:
        point = f(point.x - s * point.gradient)
        if not math.isfinite(point.value):
            raise InputError(f"gradient descent diverged with the step {s:.3g}; choose a smaller one")
        yield point


def lbfgs(f: Objective, point: Point, precondition: Preconditioner | None = None, memory: int = 20) -> Iterator[Point]:
    """Limited-memory BFGS, whose first inverse Hessian is by default a convolution fitted to f."""
    precondition = precondition or fourier_preconditioner(lambda x: f(x).gradient, point.x, point.gradient)
    pairs: deque[tuple[Tensor, Tensor, Tensor, float]] = deque(maxlen=memory)
    smoothed, gamma = precondition(point.gradient), 1.0
    while True:
        # The two-loop recursion, with the preconditioned vectors carried along to apply it once an iteration.
        q, direction, shares = point.gradient.clone(), smoothed.clone(), []
        for s, y, smoothed_y, rho in reversed(pairs):
            shares.append(rho * dot(s, q))
            q.sub_(y, alpha=shares[-1])
            direction.sub_(smoothed_y, alpha=shares[-1])
        direction *= gamma
        for (s, y, _, rho), share in zip(pairs, reversed(shares), strict=True):
            direction.add_(s, alpha=share - rho * dot(y, direction))
        found = _line_search(f, point, -direction)
        if found is None:
            if not pairs:
                return
            pairs.clear()
            continue
        following = precondition(found.gradient)
        s, y, smoothed_y = found.x - point.x, found.gradient - point.gradient, following - smoothed
        curvature, length = dot(s, y), dot(y, smoothed_y)
        if min(curvature, length) > 1e4 * torch.finfo(s.dtype).tiny:
            pairs.append((s, y, smoothed_y, 1 / curvature))
            gamma = curvature / length
        point, smoothed = found, following
        yield point


def _line_search(f: Objective, point: Point, direction: Tensor) -> Point | None:
    """A point along `direction` that meets the weak Wolfe conditions, or else the last lower one."""
    slope = dot(point.gradient, direction)
    if not slope < 0:
        return None
    t, short, long, best = 1.0, 0.0, math.inf, None
    for _ in range(12):
        trial = f(point.x.add(direction, alpha=t))
        if not trial.value < point.value + 1e-4 * t * slope:
            long = t
            vertex = -slope * t * t / (2 * (trial.value - point.value - t * slope))
            t = (short + long) / 2 if short else min(0.5 * t, vertex) if vertex > 0.02 * t else 0.02 * t
        elif dot(trial.gradient, direction) >= 0.95 * slope:
            return trial
        else:
            best, short = trial, t
            t = min(8 * t, (short + long) / 2)
    return best
