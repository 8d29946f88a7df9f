"""iNETT for any linear operator and any uniformly convex network."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any, Literal

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from inett.certified import kernels
from inett.certified.model import LocalNorms
from inett.convexity.certificate import scratch_copy
from inett.convexity.feeding import Feed, check_jensen, choose_feed
from inett.convexity.regularizers import UniformlyConvex
from inett.ct.projector import Projector
from inett.ct.tensors import tensor_projector
from inett.errors import InputError
from inett.solvers.automatic import TOLERANCE, automatic, rough_solution
from inett.solvers.inett import Iteration, inett
from inett.solvers.minimisers import Minimiser, lbfgs
from inett.solvers.operators import Adapted, as_operator, check_adjoint
from inett.solvers.problem import Problem, Regularizer, with_gradient
from inett.solvers.result import Result, Step, Stop
from inett.solvers.stopping import Discrepancy, Iterate, warn_unless_clean
from inett.solvers.tikhonov import Tikhonov, total_variation

METHODS = "inett", "sit", "nett", "tv"
EPSILON = 2e-3  # of total variation, relative to the unknown's RMS


def solve(
    F: Any,
    y: ArrayLike,
    R: nn.Module | None,
    delta: float,
    *,
    x_0: ArrayLike | None = None,
    alphas: Iterable[float] | Callable[[int], float] | Literal["auto"] | None = None,
    p: float = 2.0,
    r: float = 2.0,
    tau: float = 1.01,
    max_steps: int = 60,
    tolerance: float | None = None,
    iterations: int = 2000,
    allow_uncertified: bool = False,
    method: Literal["inett", "sit", "nett", "tv"] = "inett",
    alpha: float | None = None,
    callback: Callable[[int, np.ndarray, Step], object] | None = None,
    allow_inexact_adjoint: bool = False,
) -> Result:
    """Solve F x = y by iNETT, and stop at the first x_n with |F x_n - y|_Y <= tau delta.

    The norm on Y is |v|_Y = (mean |v_i|^p)^(1/p), which is the RMS for p = 2. The work is done on the device and in
    the precision of R's parameters.

    Args:
        F: a dense or sparse matrix or a LinearOperator, which act on x flattened; a `Projector`; a pair of functions
            (forward, adjoint) of NumPy arrays or of tensors; or one linear torch function or module, whose adjoint
            autograd gives. The adjoint is checked by a dot-product test.
        y: the data, real or complex.
        R: the regularizer. Its network gets x as a batch of one, with a channel axis if it has convolutions.
        delta: the size of y's noise in the norm on Y.
        x_0: the first iterate, which also sets x's shape, and makes x complex if it is. By default it is 1/N.
        alphas: alpha_1, alpha_2, ..., or a function of n; by default 2^-n. The theorem needs the sum of 1 / alpha_n
            to diverge and alpha_n / alpha_(n+1) to be bounded. "auto" is geometric from the problem's own scale,
            and takes the last step so that the residual lands on tau delta.
        p: of the norm on Y, above 1. Near 1, outliers count little.
        r: the data term is |F x - y|_Y^r / r, with r above 1.
        tau: of the discrepancy principle, above 1.
        max_steps: the cap on steps. Reaching it, or the end of `alphas`, gives a `ConvergenceWarning`.
        tolerance: a step's minimisation ends when ten iterations gain less than this share of the data term. By
            default it is 1e-5, or 1e-3 with alphas="auto".
        iterations: the cap on a minimisation's iterations. Reaching it gives a `ConvergenceWarning`.
        allow_uncertified: go on even if R is not proven convex or is in training mode.
        method: "sit" is the same iteration with |x|^2 for R. "nett" and "tv" minimise the data term plus alpha times a
            penalty, for each of `alphas` until the stop. NETT's is R, or |R(x)|^2 for any other network, and need not
            be convex. SIT and TV take None for R.
        alpha: for "nett" and "tv", one fixed strength, with no stopping rule.
        callback: is called with n, x_n and its entry of the history, from n = 0 on.
        allow_inexact_adjoint: skip the dot-product test. The theorem is then lost, and minimisations may end early.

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
    _check_choices(method, R, alphas, alpha)
    data, given = _tensor(y, "y", R), None if x_0 is None else _tensor(x_0, "x_0", R)
    if isinstance(F, Projector) and not data.is_cpu:
        F = tensor_projector(F.geometry, data.device)
    operator = as_operator(F, data, given)
    if operator.is_complex and isinstance(R, UniformlyConvex) and isinstance(R.network, LocalNorms):
        signed, R = R.network.for_signed_images(), copy.deepcopy(R)
        R.network = signed
    module = R if R is None or isinstance(R, UniformlyConvex) else _Squared(R)
    trusted = allow_uncertified or method != "inett"
    operator, start, feed = _fitted(operator, given, module if trusted or module is None else scratch_copy(module))
    advice = "it must be the operator's conjugate transpose (allow_inexact_adjoint=True goes on regardless)"
    advice = "the operator must be linear" if operator.by_autograd else "" if allow_inexact_adjoint else advice
    check_adjoint(operator, start, data, advice)
    problem = Problem(operator, data, p, r)
    rough = rough_solution(problem, start)
    scale, axes = float(rough.square().mean().sqrt()) or 1.0, range(operator.is_complex, start.ndim)

    def function(x: Tensor) -> Tensor:
        if module is not None:
            return feed.value(module, x)
        return total_variation(x, axes, EPSILON * scale) if method == "tv" else x.square().sum()

    penalty = _by_kernels(R, start.ndim - operator.is_complex) or with_gradient(function)
    if isinstance(R, UniformlyConvex) and not trusted:
        try:
            R.require_certified(feed.inputs(start)[0])
            check_jensen(lambda x: penalty(x)[0], start, scale)
        except InputError as error:
            raise InputError(f"{error} (allow_uncertified=True goes on regardless)") from None

    def joined(x: np.ndarray) -> np.ndarray:
        return x[0] + 1j * x[1] if operator.is_complex else x

    def observe(n: int, current: Iterate) -> None:
        if callback:
            callback(n, joined(current.x.cpu().numpy().copy()), current.step)

    kind = Tikhonov if method in ("nett", "tv") else Iteration
    if tolerance is None:
        tolerance = TOLERANCE if isinstance(alphas, str) else 1e-5
    iteration = kind(problem, penalty, Minimiser(lbfgs, tolerance, iterations))
    rule = Discrepancy(tau * delta, max_steps, observe=observe)
    if alpha is not None:
        observe(0, first := iteration.start(start))
        observe(1, last := iteration.step(first, alpha))
        warn_unless_clean(result := Result(last.x.cpu().numpy(), (first.step, last.step), Stop.CONVERGED))
    elif isinstance(alphas, str) or (alphas is None and kind is Tikhonov):
        result = automatic(iteration, start, rough, rule)
    else:
        result = inett(iteration, start, _positive(alphas), rule)
    return replace(result, image=joined(result.image), xi=None if result.xi is None else joined(result.xi))


class _Squared(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor) -> Tensor:
        return self.network(x).square().sum()


def _by_kernels(R: nn.Module | None, axes: int) -> Regularizer | None:
    """The model `certified` has kernels of its own, as long as its head is the usual one."""
    if type(R) is not UniformlyConvex or type(R.network) is not LocalNorms:
        return None
    if (R.p, R.q, R.f, R.g, axes) != (2, 1, None, None, 2):
        return None
    penalty = kernels.penalty(R.network, R.a)

    def of_parts(x: Tensor) -> tuple[float, Tensor]:
        values, gradients = zip(*map(penalty, x), strict=True)
        return sum(values), torch.stack(gradients)

    return lambda x: penalty(x) if x.ndim == 2 else of_parts(x)


def _check_choices(method: str, R: object, alphas: object, alpha: float | None) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if method == "inett" and not isinstance(R, UniformlyConvex):
        raise InputError(f"R must be uniformly convex: give UniformlyConvex(network), not a {type(R).__name__}")
    if method == "nett" and not isinstance(R, nn.Module):
        raise InputError(f"NETT needs a network for R, not a {type(R).__name__}")
    if method in ("sit", "tv") and R is not None:
        raise InputError(f"the method {method} has its own regularizer; give None for R")
    if isinstance(alphas, str) and alphas != "auto":
        raise InputError(f'alphas must be numbers, a function of n, or "auto", not {alphas!r}')
    if alpha is not None and (method not in ("nett", "tv") or alphas is not None or not 0 < alpha < math.inf):
        raise InputError("alpha must be positive and finite, and is for nett and tv, in place of alphas")


def _tensor(values: ArrayLike, name: str, R: nn.Module | None) -> Tensor:
    array = np.asarray(values.detach().cpu().resolve_conj() if isinstance(values, Tensor) else values)
    if array.dtype.kind not in "biufc" or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    tensor = torch.from_numpy(np.array(array, complex if np.iscomplexobj(array) else float, order="C"))
    held = () if R is None else (*R.parameters(), *R.buffers())
    like = next((t for t in held if t.is_floating_point()), tensor.real)
    return tensor.to(like.device, like.dtype.to_complex() if tensor.is_complex() else like.dtype)


def _fitted(operator: Adapted, x_0: Tensor | None, R: nn.Module | None) -> tuple[Adapted, Tensor, Feed]:
    """The operator and x_0 in the first of the operator's shapes that R takes, and how R takes it."""
    if x_0 is None:
        start = operator.y.real.new_full(operator.shapes[0], 1 / math.prod(operator.shapes[0]))
    else:
        start = torch.stack([x_0.real, x_0.imag]) if x_0.is_complex() else x_0
    try:
        return operator, start, Feed(0) if R is None else choose_feed(R, start, operator.is_complex)
    except InputError:
        if len(operator.shapes) == 1:
            raise
    return _fitted(replace(operator, shapes=operator.shapes[1:]), x_0, R)


def _positive(alphas: Iterable[float] | Callable[[int], float] | None) -> Iterator[float]:
    if alphas is None:
        alphas = (2.0**-n for n in count(1))
    for n, alpha in enumerate(map(alphas, count(1)) if callable(alphas) else alphas, start=1):
        if not 0 < alpha < math.inf:
            raise InputError(f"alpha_{n} must be positive and finite, not {alpha}")
        yield float(alpha)
