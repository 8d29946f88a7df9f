"""iNETT for any linear operator and any uniformly convex network."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from inett.convexity.regularizers import UniformlyConvex
from inett.ct.projector import Projector
from inett.ct.tensors import tensor_projector
from inett.errors import InputError
from inett.solvers.inett import Iteration, inett
from inett.solvers.minimisers import Minimiser, lbfgs
from inett.solvers.operators import as_operator, check_adjoint
from inett.solvers.problem import Problem, with_gradient
from inett.solvers.result import Result
from inett.solvers.stopping import Discrepancy


def solve(
    F: Any,
    y: ArrayLike,
    R: UniformlyConvex,
    delta: float,
    *,
    x_0: ArrayLike | None = None,
    alphas: Iterable[float] | Callable[[int], float] | None = None,
    p: float = 2.0,
    r: float = 2.0,
    tau: float = 1.01,
    max_steps: int = 60,
    tolerance: float = 1e-5,
    iterations: int = 2000,
    allow_uncertified: bool = False,
) -> Result:
    """Solve F x = y by iNETT, and stop at the first x_n with |F x_n - y|_Y <= tau delta.

    The norm on Y is |v|_Y = (mean |v_i|^p)^(1/p), which is the RMS for p = 2. The work is done on the device and in
    the precision of R's parameters.

    Args:
        F: a dense or sparse matrix or a LinearOperator, which act on x flattened; a `Projector`; or a pair of
            functions (forward, adjoint) of NumPy arrays. The adjoint is checked by a dot-product test.
        y: the data.
        R: the regularizer. Its network gets x as a batch of one: (1, N) for a vector, (1, 1, H, W) for an image, and
            otherwise x with one more axis in front.
        delta: the size of y's noise in the norm on Y.
        x_0: the first iterate, which also sets x's shape. By default it is 1/N everywhere.
        alphas: alpha_1, alpha_2, ..., or a function of n; by default 2^-n. The theorem needs the sum of 1 / alpha_n
            to diverge and alpha_n / alpha_(n+1) to be bounded.
        p: of the norm on Y, above 1. Near 1, outliers count little.
        r: the data term is |F x - y|_Y^r / r, with r above 1.
        tau: of the discrepancy principle, above 1.
        max_steps: the cap on steps. Reaching it, or the end of `alphas`, gives a `ConvergenceWarning`.
        tolerance: a step's minimisation ends when ten iterations gain less than this share of the data term.
        iterations: the cap on a minimisation's iterations. Reaching it gives a `ConvergenceWarning`.
        allow_uncertified: go on even if R is not proven convex or is in training mode.

    Returns:
        The last iterate as `.image`, `.xi`, the `.history` from n = 0 on, and why it stopped as `.stop`.

    Raises:
        InputError: an argument is at fault; the message names the cause.
    """
    for name, value, least in (
        ("p", p, 1),
        ("r", r, 1),
        ("tau", tau, 1),
        ("delta", delta, 0),
        ("max_steps", max_steps, 0),
    ):
        if not least < value < math.inf:
            raise InputError(f"{name} must be finite and above {least}, not {value}")
    if not isinstance(R, UniformlyConvex):
        raise InputError(f"R must be uniformly convex: give UniformlyConvex(network), not a {type(R).__name__}")
    if not allow_uncertified:
        try:
            R.require_certified()
        except InputError as error:
            raise InputError(f"{error} (allow_uncertified=True goes on regardless)") from None
    data, start = _tensor(y, "y", R), None if x_0 is None else _tensor(x_0, "x_0", R)
    if isinstance(F, Projector) and not data.is_cpu:
        operator: Any = tensor_projector(F.geometry, data.device)
    else:
        operator = as_operator(F, data, None if start is None else tuple(start.shape))
    if start is None:
        start = operator.adjoint(data)
        start = torch.full_like(start, 1 / start.numel())
    check_adjoint(operator, start, data)
    penalty = with_gradient(lambda x: _scalar(R(x[None, None] if x.ndim == 2 else x[None])))
    iteration = Iteration(Problem(operator, data, p, r), penalty, Minimiser(lbfgs, tolerance, iterations))
    return inett(iteration, start, _positive(alphas), Discrepancy(tau * delta, max_steps))


def _tensor(values: ArrayLike, name: str, R: nn.Module) -> Tensor:
    array = np.asarray(values.detach().cpu() if isinstance(values, Tensor) else values)
    if np.iscomplexobj(array) or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite real numbers")
    tensor = torch.from_numpy(np.array(array, np.float64, order="C"))
    return tensor.to(next((t for t in (*R.parameters(), *R.buffers()) if t.is_floating_point()), tensor))


def _scalar(value: Tensor) -> Tensor:
    if value.numel() != 1:
        raise InputError(f"R must give one number, not {value.numel()}")
    return value.reshape(())


def _positive(alphas: Iterable[float] | Callable[[int], float] | None) -> Iterator[float]:
    if alphas is None:
        alphas = (2.0**-n for n in count(1))
    for n, alpha in enumerate(map(alphas, count(1)) if callable(alphas) else alphas, start=1):
        if not 0 < alpha < math.inf:
            raise InputError(f"alpha_{n} must be positive and finite, not {alpha}")
        yield float(alpha)
