"""The uniformly convex network (ucNN) that iNETT uses as its regularizer."""

import math
from collections.abc import Callable
from numbers import Real

from torch import Tensor, nn

from inett.convexity.certificate import certify
from inett.errors import InputError


class UniformlyConvex(nn.Module):
    """R(x) = f(x) + g(Phi(x)) for a component-wise convex network Phi, by default a |x|_p^p + |Phi(x)|_q^q.

    The default norms sum over all axes, the batch included, so R is a scalar. They need a > 0, p >= 2 and q >= 1, and
    the second is convex only if Phi is non-negative or affine.

    A function or module `f` replaces the first term, and `g` the second; both may be vector valued. `certify` reads
    them as it reads the network, so it proves that f is convex and that g(Phi(x)) is convex (C4). It cannot prove that
    a given f is *uniformly* convex (C3), on which iNETT's convergence rests: that is the caller's responsibility.
    """

    def __init__(
        self,
        network: nn.Module,
        a: float = 1e-3,
        p: float = 2,
        q: float = 2,
        *,
        f: Callable[[Tensor], Tensor] | None = None,
        g: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(network, nn.Module):
            raise InputError(f"network must be a torch.nn.Module, got {type(network).__name__}")
        for name, term in (("f", f), ("g", g)):
            if term is not None and not callable(term):
                raise InputError(f"{name} must be a function or a module, got {type(term).__name__}")
        self.network, self.f, self.g = network, f, g
        self.a, self.p, self.q = a, p, q
        self.training = network.training
        self._require_ranges()

    def forward(self, x: Tensor) -> Tensor:
        first = self.a * _power_sum(x, self.p) if self.f is None else self.f(x)
        z = self.network(x)
        return first + (_power_sum(z, self.q) if self.g is None else self.g(z))

    def require_certified(self, example: Tensor | None = None) -> None:
        """Raise InputError unless every layer is in evaluation mode and R is proven convex."""
        self._require_ranges()
        for name, layer in self.named_modules():
            if layer is not self and layer.training:
                raise InputError(f"the regularizer's {name} is in training mode; call .eval() on the regularizer")
        certificate = certify(self, example)
        if certificate.convex:
            return
        if self.f is None and self.g is None and certify(self.network, example).convex:
            raise InputError(
                "the network is convex but not proven non-negative, so |Phi(x)|_q^q may not be convex (C4); "
                "UniformlyConvex(network, g=torch.sum) adds its output as it is"
            )
        raise InputError(f"the regularizer is not certified convex: {certificate}")

    def extra_repr(self) -> str:
        return f"a={self.a}, p={self.p}, q={self.q}"

    def _require_ranges(self) -> None:
        for name, value in (("a", self.a), ("p", self.p), ("q", self.q)):
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, got {value!r}")
        if self.a <= 0:
            raise InputError(f"a must be positive for uniform convexity (C3), got {self.a}")
        if self.p < 2:
            raise InputError(f"p must be at least 2 for uniform convexity (C3), got {self.p}")
        if self.q < 1:
            raise InputError(f"q must be at least 1 for convexity (C4), got {self.q}")


def _power_sum(x: Tensor, exponent: float) -> Tensor:
    # Through abs, autograd would give the square a second derivative of 0 at 0.
    return (x.square() if exponent == 2 else x.abs().pow(exponent)).sum()
