"""How a user's regularizer gets the unknown: with the batch and channel axes that its network expects."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from inett.errors import InputError

ROUNDING = {torch.float32: 1e-4, torch.float64: 1e-9}  # relative


@dataclass(frozen=True)
class Feed:
    """R gets x with `axes` more in front; or, `by_part`, the real and the imaginary part in turn."""

    axes: int
    by_part: bool = False

    def inputs(self, x: Tensor) -> list[Tensor]:
        return [part[(None,) * self.axes] for part in (x if self.by_part else [x])]

    def value(self, R: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
        values = [R(batch) for batch in self.inputs(x)]
        if values[0].numel() != 1:
            raise InputError(f"R must give one number, not {values[0].numel()}")
        return torch.stack(values).sum()


@torch.no_grad()
def choose_feed(R: nn.Module, x: Tensor, is_complex: bool) -> Feed:
    """The first that R takes. A complex x has its two parts along its first axis, which may serve as channels."""
    usual = 2 if x.ndim - is_complex == 2 else 1
    feeds = [Feed(axes, is_complex) for axes in dict.fromkeys([usual, 2, 1, 0])] + [Feed(1)] * is_complex
    errors = []
    for feed in feeds:
        try:
            with _Convolutions() as seen:
                feed.value(R, x)
        except Exception as error:
            errors.append(error)
            continue
        # Torch lets a convolution take the batch axis for its one channel, and every later axis is then misread.
        if seen.unbatched and _is_batched(R, wider := Feed(feed.axes + 1, feed.by_part), x):
            return wider
        return feed
    if isinstance(errors[0], InputError):
        raise errors[0]
    line = str(errors[0]).strip().partition("\n")[0]
    raise InputError(f"R cannot take the shape {tuple(feeds[0].inputs(x)[0].shape)}: {line}") from errors[0]


def _is_batched(R: nn.Module, feed: Feed, x: Tensor) -> bool:
    """Whether the network treats the first axis as a batch, unlike one that was written for a single input."""
    network = getattr(R, "network", R)
    with suppress(Exception):
        one = feed.inputs(x + torch.randn(x.shape, generator=torch.Generator().manual_seed(0)).to(x))[0]
        feed.value(R, x)
        single, triple = network(one), network(torch.cat([one] * 3))
        if triple.numel() == 1:
            return any(math.isclose(triple.item(), times * single.item(), rel_tol=1e-4) for times in (1, 3, 3**0.5))
        return triple.numel() == 3 * single.numel()
    return False


class _Convolutions(TorchFunctionMode):
    unbatched: bool | None = None  # the first one's input

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if self.unbatched is None and getattr(function, "__name__", "").startswith("conv") and len(args) > 1:
            self.unbatched = args[0].ndim < args[1].ndim
        return function(*args, **(kwargs or {}))


def check_jensen(R: Callable[[Tensor], float], x: Tensor, scale: float) -> None:
    """Raise InputError if R, as it will really be called, lies above a chord near x."""
    rng = torch.Generator().manual_seed(0)
    for size in (0.1 * scale, scale, 1.0):
        middle, way = (size * torch.randn(x.shape, generator=rng).to(x) for _ in range(2))
        for centre in (x, x + middle):
            low, between, high = R(centre - way), R(centre), R(centre + way)
            if between - (low + high) / 2 > ROUNDING.get(x.dtype, 0.1) * (abs(low) + abs(high)):
                raise InputError(
                    f"R is not convex as it runs: halfway between {low:.6g} and {high:.6g} it is {between:.6g}"
                )
