"""The user's linear operator, in whatever form, as the solvers want it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from torch import Tensor

from inett.errors import InputError
from inett.solvers.problem import Operator, precise_dot

ADJOINT_TOLERANCE = 1e-3  # relative; float32 operators reach 1e-5
Map = Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Adapted:
    """From real tensors to ones like y. A complex unknown is held as its two parts, along a first axis."""

    ahead: Map
    back: Map
    y: Tensor
    is_complex: bool
    shapes: tuple[tuple[int, ...], ...]  # that the unknown can have, the best first
    by_autograd: bool = False
    is_flat: bool = False  # the adjoint's result is to be given the first of those

    def forward(self, x: Tensor) -> Tensor:
        result = self.ahead(torch.complex(x[0], x[1]) if self.is_complex else x)
        if result.is_complex() and not self.y.is_complex():
            raise InputError("the operator gives complex values, but y is real")
        return result.to(self.y)

    def adjoint(self, y: Tensor) -> Tensor:
        result = self.back(y).to(y.device, y.dtype.to_complex())
        result = result.reshape(self.shapes[0]) if self.is_flat else result
        return torch.stack([result.real, result.imag]) if self.is_complex else result.real.contiguous()


def as_operator(F: Any, y: Tensor, x_0: Tensor | None) -> Adapted:
    """A matrix or a LinearOperator acts on flattened arrays. Functions get and give arrays of any shape."""
    adapted = partial(Adapted, y=y, is_complex=x_0 is not None and x_0.is_complex())
    if hasattr(F, "forward") and hasattr(F, "adjoint") and not hasattr(F, "matvec"):
        F = F.forward, F.adjoint
    if isinstance(F, tuple | list) and len(F) == 2 and all(map(callable, F)):
        back = _working(F[1], y, "the adjoint")
        x = back(y).real.to(y.real) if x_0 is None else x_0
        return adapted(_working(F[0], x, "the operator"), back, shapes=(tuple(x.shape),))
    if callable(F) and not hasattr(F, "matvec"):
        x = y.real if x_0 is None else x_0
        ahead, back = _with_autograd(F, x, "; give x_0 if x is not shaped like y" * (x_0 is None))
        return adapted(ahead, back, shapes=(tuple(x.shape),), by_autograd=True)
    if isinstance(F, Tensor):
        F = _as_matrix(F.detach().cpu())
    try:
        matrix = aslinearoperator(np.asarray(F) if isinstance(F, list) else F)
    except (TypeError, ValueError):
        raise InputError(
            f"the operator must be a matrix, a LinearOperator, a torch function or a pair of functions, "
            f"not a {type(F).__name__}"
        ) from None
    rows, columns = map(int, matrix.shape)
    shapes = (
        (tuple(map(int, getattr(F, "dims", None) or [columns])), (columns,)) if x_0 is None else (tuple(x_0.shape),)
    )
    if (rows, columns) != (y.numel(), np.prod(shapes[0])):
        raise InputError(f"the operator is {rows} x {columns}, but y has {y.numel()} values and x {np.prod(shapes[0])}")
    return adapted(
        lambda x: _by_numpy(matrix.matvec, x.flatten()).reshape(y.shape),
        lambda v: _by_numpy(matrix.rmatvec, v.flatten()),
        shapes=shapes,
        is_flat=True,
    )


def _as_matrix(F: Tensor) -> Any:
    if F.layout == torch.strided:
        return F.resolve_conj().numpy()
    entries = F.to_sparse_coo().coalesce()
    return sparse.coo_array((entries.values().numpy(), entries.indices().numpy()), F.shape).tocsr()


def _by_numpy(function: Callable[[np.ndarray], Any], values: Tensor) -> Tensor:
    """With copies both ways, since a function may change its argument or reuse its result's memory."""
    result = function(values.cpu().numpy().copy())
    return _copied(result) if isinstance(result, Tensor) else torch.from_numpy(np.array(result, order="C"))


def _copied(result: Tensor) -> Tensor:
    return result.detach().resolve_conj().clone()


def _by_torch(function: Map, like: Tensor) -> Iterator[Map]:
    """In each type that the function's own tensors may have."""

    def call(dtype: torch.dtype, values: Tensor) -> Tensor:
        return function(values.to(dtype, copy=True))

    kinds = [like.dtype, *[torch.float64, torch.float32] * (not like.is_complex()), torch.complex128, torch.complex64]
    return (partial(call, dtype) for dtype in dict.fromkeys(kinds))


def _working(function: Callable[[Any], Any], like: Tensor, name: str) -> Map:
    """The function, with NumPy arrays if it takes them, and otherwise with tensors."""

    def detached(call: Map) -> Map:
        return torch.no_grad()(lambda values: _copied(call(values)))

    errors = []
    calls: list[Map] = [partial(_by_numpy, function), *map(detached, _by_torch(function, like))]
    for call in calls:
        try:
            call(like)
            return call
        except InputError:
            raise
        except Exception as error:
            errors.append(error)
    causes = " and with a tensor ".join(dict.fromkeys(map(_line, errors[:2])))
    raise InputError(f"{name} fails on the shape {tuple(like.shape)}: with an array {causes}") from errors[0]


def _with_autograd(function: Map, like: Tensor, advice: str) -> tuple[Map, Map]:
    """The function and its adjoint. It is linear, so one graph serves every call."""
    errors = []
    for call in _by_torch(function, like):
        try:
            with torch.inference_mode(False), torch.enable_grad():
                x = torch.zeros(like.shape, dtype=like.dtype, device=like.device, requires_grad=True)
                image = call(x)
                torch.autograd.grad(image, x, torch.zeros_like(image), retain_graph=True)
            break
        except Exception as error:
            errors.append(error)
    else:
        raise InputError(
            f"a single function must take and give tensors, and be differentiable, but on the shape "
            f"{tuple(like.shape)} {_line(errors[0])}{advice}; a NumPy function needs its adjoint, as a pair"
        ) from errors[0]

    def adjoint(v: Tensor) -> Tensor:
        if v.shape != image.shape:
            raise InputError(f"the operator gives the shape {tuple(image.shape)}, but y has {tuple(v.shape)}{advice}")
        return torch.autograd.grad(image, x, (v if image.is_complex() else v.real).to(image), retain_graph=True)[0]

    return torch.no_grad()(lambda values: _copied(call(values))), adjoint


def _line(error: Exception) -> str:
    return f"it raises {type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"


def check_adjoint(F: Operator, x: Tensor, y: Tensor, advice: str | None) -> None:
    """Raise InputError unless <F u, v> = <u, F^T v> for random u shaped like x, and v like y.

    Without `advice`, which ends the message, only the shapes are checked.
    """
    rng = torch.Generator().manual_seed(0)
    for _ in range(3):
        u, v = (torch.randn(like.shape, dtype=like.dtype, generator=rng).to(like) for like in (x, y))
        Ftv, Fu = F.adjoint(v), F.forward(u)
        if (Fu.shape, Ftv.shape) != (y.shape, x.shape):
            raise InputError(
                f"the operator gives the shape {tuple(Fu.shape)} and its adjoint {tuple(Ftv.shape)}, "
                f"but y has {tuple(y.shape)} and x {tuple(x.shape)}"
            )
        left, right = float((Fu.conj() * v).real.sum(dtype=torch.float64)), precise_dot(u, Ftv)
        # |F u| is the size that such a product typically has.
        if advice and not abs(left - right) <= ADJOINT_TOLERANCE * float(Fu.norm()):
            raise InputError(
                f"the adjoint fails the dot-product test: <F u, v> = {left:.6g} but <u, F^T v> = {right:.6g}; {advice}"
            )
