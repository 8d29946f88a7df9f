"""The user's linear operator, in whatever form, as the solvers want it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from torch import Tensor

from inett.errors import InputError
from inett.solvers.problem import Operator, precise_dot

ADJOINT_TOLERANCE = 1e-3  # relative; float32 operators reach 1e-5


@dataclass(frozen=True)
class _Functions:
    ahead: Callable[[np.ndarray], Any]
    back: Callable[[np.ndarray], Any]

    def forward(self, x: Tensor) -> Tensor:
        return _through(self.ahead, x)

    def adjoint(self, y: Tensor) -> Tensor:
        return _through(self.back, y)


def _through(function: Callable[[np.ndarray], Any], values: Tensor) -> Tensor:
    """With copies both ways, since a function may change its argument or reuse its result's memory."""
    result = np.array(function(values.cpu().numpy().copy()), order="C")
    if np.iscomplexobj(result):
        raise InputError("the operator gives complex values; stack their real and imaginary parts")
    return torch.from_numpy(result).to(values)


@dataclass(frozen=True)
class _Flattened:
    F: Operator
    x_shape: tuple[int, ...]
    y_shape: tuple[int, ...]

    def forward(self, x: Tensor) -> Tensor:
        return self.F.forward(x.flatten()).reshape(self.y_shape)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.F.adjoint(y.flatten()).reshape(self.x_shape)


def as_operator(F: Any, y: Tensor, x_shape: tuple[int, ...] | None) -> Operator:
    """A matrix or a LinearOperator acts on flattened arrays. Functions get and give NumPy arrays of any shape."""
    if isinstance(F, tuple | list) and len(F) == 2 and all(map(callable, F)):
        return _Functions(*F)
    if isinstance(F, Tensor):
        F = _as_matrix(F.detach().cpu())
    if hasattr(F, "forward") and hasattr(F, "adjoint") and not hasattr(F, "matvec"):
        return _Functions(F.forward, F.adjoint)
    try:
        matrix = aslinearoperator(np.asarray(F) if isinstance(F, list) else F)
    except (TypeError, ValueError):
        raise InputError(
            f"the operator must be a matrix, a LinearOperator or a pair of functions, not a {type(F).__name__}"
        ) from None
    rows, columns = matrix.shape
    x_shape = x_shape or (columns,)
    if (rows, columns) != (y.numel(), np.prod(x_shape)):
        raise InputError(f"the operator is {rows} x {columns}, but y has {y.numel()} values and x {np.prod(x_shape)}")
    return _Flattened(_Functions(matrix.matvec, matrix.rmatvec), x_shape, tuple(y.shape))


def _as_matrix(F: Tensor) -> Any:
    if F.layout == torch.strided:
        return F.numpy()
    entries = F.to_sparse_coo().coalesce()
    return sparse.coo_array((entries.values().numpy(), entries.indices().numpy()), F.shape).tocsr()


def check_adjoint(F: Operator, x: Tensor, y: Tensor) -> None:
    """Raise InputError unless <F u, v> = <u, F^T v> for random u shaped like x, and v like y."""
    rng = torch.Generator().manual_seed(0)
    for _ in range(3):
        u, v = (torch.randn(like.shape, generator=rng).to(like) for like in (x, y))
        Fu, Ftv = F.forward(u), F.adjoint(v)
        if (Fu.shape, Ftv.shape) != (y.shape, x.shape):
            raise InputError(
                f"the operator gives the shape {tuple(Fu.shape)} and its adjoint {tuple(Ftv.shape)}, "
                f"but y has {tuple(y.shape)} and x {tuple(x.shape)}"
            )
        left, right = precise_dot(Fu, v), precise_dot(u, Ftv)
        # |F u| is the size that such a product typically has.
        if not abs(left - right) <= ADJOINT_TOLERANCE * float(Fu.norm()):
            raise InputError(
                f"the adjoint fails the dot-product test: <F u, v> = {left:.6g} but <u, F^T v> = {right:.6g}; "
                "it must be the exact transpose of the operator"
            )
