"""The convex network of the model `plus`: learned filters, each with a weight at every pixel."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from inett.plus import field_kernels
from inett.plus.field_kernels import REACH

A = 1e-4  # a, in R = a |x|^2 + |Phi(x)|_1
EPSILON = 0.02  # rounds off the absolute value; smaller is sharper and slower
NEGATIVITY = 50.0  # weight of the squared negative part of the image


def planes(x: Tensor) -> Tensor:
    """An image or a volume, as a batch of slices with one channel."""
    return x.reshape(-1, 1, *x.shape[-2:])


def responses(x: Tensor, filters: Tensor) -> Tensor:
    """K x: (slices, 1, H, W) -> (slices, filters, H, W)."""
    return functional.conv2d(functional.pad(x, (REACH,) * 4, mode="replicate"), filters)


class Fields(nn.Module):
    """Phi(x) = (weights * hypot(K x, epsilon), c relu(-x)^2): convex and non-negative if weights >= 0."""

    filters: Tensor  # (filters, 1, 5, 5)
    weights: Tensor  # (slices, filters, H, W)
    epsilon: Tensor

    def __init__(self, filters: Tensor, weights: Tensor) -> None:
        super().__init__()
        self.register_buffer("filters", filters)
        self.register_buffer("weights", weights)
        self.register_buffer("epsilon", filters.new_full((), EPSILON))
        self.eval()

    def responses(self, x: Tensor) -> Tensor:
        return responses(x, self.filters)

    def add_across(self, x: np.ndarray, weights: np.ndarray, gradient: np.ndarray, epsilon: float = EPSILON) -> float:
        """The value of the terms that join slices, whose gradient is added. Here there are none."""
        return 0.0

    def forward(self, x: Tensor) -> Tensor:
        edges = self.weights * torch.hypot(self.responses(x), self.epsilon)
        return torch.cat([edges, NEGATIVITY * functional.relu(-x).square()], 1)

    def curvatures(self, x: Tensor) -> Tensor:
        """The second derivative of each term of Phi by its filter's response."""
        u = self.responses(planes(x))
        inverse = (u * u + EPSILON**2).rsqrt()
        return self.weights * EPSILON**2 * inverse * inverse * inverse

    def bounds(self, x: Tensor) -> Tensor:
        """Likewise for the parabolas that touch the terms from above."""
        return self.responses(planes(x)).square_().add_(EPSILON**2).rsqrt_().mul_(self.weights)


class FieldsRegularizer:
    """R(x) = A |x|^2 + |Phi(x)|_1 for an image or a volume, less the constant that epsilon adds, and its gradient.

    For a `signed` image, Phi lacks its last channel.
    """

    def __init__(self, fields: Fields, signed: bool = False) -> None:
        self.fields, self._negativity = fields, 0.0 if signed else NEGATIVITY
        if fields.filters.is_cpu:
            self._filters = _array(fields.filters[:, 0])
            self._weights = _array(fields.weights)
            self._slopes = field_kernels.workspace(len(self._filters), *self._weights.shape[2:])

    def __call__(self, x: Tensor) -> tuple[float, Tensor]:
        value, gradient = self.by_kernels(x) if x.is_cpu else self.by_torch(x)
        slope = x.clamp(max=0).mul_(2 * self._negativity).add_(x, alpha=2 * A)
        return value + float((slope * x).sum(dtype=torch.float64)) / 2, gradient.add_(slope)

    def by_kernels(self, x: Tensor) -> tuple[float, Tensor]:
        slices, value = _array(planes(x)[:, 0]), 0.0
        gradient = np.empty_like(slices)
        for k, (image, weights) in enumerate(zip(slices, self._weights, strict=True)):
            values, gradient[k] = field_kernels.value_and_gradient(image, self._filters, weights, EPSILON, self._slopes)
            value += float(values.sum())
        return value + self.fields.add_across(slices, self._weights, gradient), torch.from_numpy(gradient).view_as(x)

    def by_torch(self, x: Tensor) -> tuple[float, Tensor]:
        with torch.enable_grad():
            x = x.detach().requires_grad_()
            edges = self.fields(planes(x))[:, :-1] - EPSILON * self.fields.weights
            value = edges.sum(dtype=torch.float64)
            return float(value.detach()), torch.autograd.grad(value, x)[0]

    def hessian(self, x: Tensor) -> Callable[[Tensor], Tensor]:
        """R's Hessian at x, as a function. On the CPU only."""
        curvatures, diagonal = _array(self.fields.curvatures(x)), 2 * A + 2 * self._negativity * (x < 0)

        def times(v: Tensor) -> Tensor:
            slices = _array(planes(v)[:, 0])
            edges = np.empty_like(slices)
            for k, image in enumerate(slices):
                edges[k] = field_kernels.curvature_times(image, self._filters, curvatures[k], self._slopes)
            self.fields.add_across(slices, curvatures, edges, 0.0)
            return torch.from_numpy(edges).view_as(v).addcmul_(diagonal, v)

        return times


def _array(values: Tensor) -> np.ndarray:
    return values.detach().contiguous().numpy()
