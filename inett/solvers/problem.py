"""The inverse problem as the solvers see it: F, the data, and the norm on Y."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

Regularizer = Callable[[Tensor], tuple[float, Tensor]]
"""x -> R(x) and a subgradient."""


def with_gradient(function: Callable[[Tensor], Tensor]) -> Regularizer:
    def penalty(x: Tensor) -> tuple[float, Tensor]:
        with torch.enable_grad():
            x = x.detach().requires_grad_()
            value = function(x)
            return float(value.detach()), torch.autograd.grad(value, x)[0]

    return penalty


class Operator(Protocol):
    def forward(self, x: Tensor, /) -> Tensor: ...

    def adjoint(self, y: Tensor, /) -> Tensor: ...


@dataclass(frozen=True)
class Weighted:
    """diag(weights) F. With the data weighted alike, the plain norm on Y is a weighted one."""

    F: Operator
    weights: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return self.weights * self.F.forward(x)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.F.adjoint(self.weights * y)


@dataclass(frozen=True)
class Problem:
    """F x = y, with the data term |F x - y|_Y^r / r and |v|_Y = (mean |v_i|^p)^(1/p), for p and r in (1, infinity).

    y may be complex. x is always real.
    """

    F: Operator
    y: Tensor
    p: float = 2.0
    r: float = 2.0

    def norm(self, v: Tensor) -> float:
        v = v.abs() if v.is_complex() else v
        if self.p == 2:
            return float(v.double().square().mean().sqrt())
        largest = float(v.abs().max())  # taken out so that high powers do not overflow
        return largest and largest * float((v.double().abs() / largest).pow(self.p).mean()) ** (1 / self.p)

    def J(self, v: Tensor) -> Tensor:
        """The duality map J_r, which is the gradient of |v|_Y^r / r."""
        if self.p == self.r == 2:
            return v / v.numel()
        norm = self.norm(v)
        return v.sgn() * (v.abs() / norm).pow(self.p - 1) * (norm ** (self.r - 1) / v.numel()) if norm else 0 * v

    def residual(self, x: Tensor) -> Tensor:
        return self.F.forward(x) - self.y

    def data_term(self, x: Tensor) -> tuple[float, Tensor]:
        """Its value and gradient."""
        residual = self.residual(x)
        return self.norm(residual) ** self.r / self.r, self.F.adjoint(self.J(residual))


def dot(a: Tensor, b: Tensor) -> float:
    return float(torch.dot(a.reshape(-1), b.reshape(-1)))


def precise_dot(a: Tensor, b: Tensor) -> float:
    """For values of an objective, whose small differences decide a line search."""
    return dot(a.double(), b.double())
