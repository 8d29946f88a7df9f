"""Which tensors derive from parameters, and which sign constraints on the parameters keep them non-negative."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from inett.convexity.proof.facts import Guarantee, Need, Needs
from inett.convexity.proof.layers import REARRANGEMENTS
from inett.convexity.proof.names import NAMES, REFLECTED, writes
from inett.convexity.proof.symbols import leaves

_NONNEGATIVE = ("exp", "softplus", "abs", "square", "relu", "sigmoid", "softmax", "hypot", "vector_norm")
_MOVES = (*REARRANGEMENTS.split(), "view", "clone", "contiguous", "detach")
_CLAMPS = ("clamp", "clip", "clamp_min")
_TO_PYTHON = ("item", "tolist", "numpy", "__array__", "__bool__", "__float__", "__int__", "equal", "allclose")
_ASSIGNING = Tensor.data.__set__  # type: ignore[attr-defined]
_DETACHING = Tensor.detach, Tensor.data.__get__  # type: ignore[attr-defined]


@dataclass(frozen=True)
class _Step:
    """The call that made a tensor. Holding the tensor keeps its id from being reused."""

    result: Tensor
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


class Lineage:
    """A record of the operations on parameters, and on tensors derived from them."""

    def __init__(self, module: nn.Module) -> None:
        self.lost = False
        """A learned value was overwritten or became a Python number, so it could not be followed."""
        self._own = {id(parameter) for parameter in module.parameters()}
        self._steps: dict[int, _Step] = {}

    def record(self, function: Callable[..., Any], args: Any, kwargs: dict[str, Any], result: Any) -> None:
        if not any(map(self._is_learned, leaves((args, kwargs)))):
            return
        if writes(function, kwargs):
            # Raising entries leaves those that are non-negative so.
            name = NAMES.get(function, "").removesuffix("_")
            raises = name in ("abs", "relu") or (name in _CLAMPS and _bounds(*args[1:], **kwargs)[1] is None)
            raises |= function == _ASSIGNING and self._needs(args[1]) == frozenset()
            self.lost |= not (raises and self._is_learned(args[0]) and kwargs.get("out") is None)
        self.lost |= getattr(function, "__name__", "") in _TO_PYTHON
        for tensor in leaves(result):
            if isinstance(tensor, Tensor) and not self._is_learned(tensor):
                self._steps[id(tensor)] = _Step(tensor, function, args, kwargs)

    def guarantee(self, tensor: Tensor) -> Guarantee | None:
        """How to keep a tensor non-negative; None if training does not change it."""
        return partial(self._needs, tensor) if self._is_learned(tensor) else None

    def _is_learned(self, value: Any) -> bool:
        return isinstance(value, nn.Parameter) or id(value) in self._steps

    def _needs(self, value: Any, mask: Tensor | None = None) -> Needs | None:
        if not self._is_learned(value):
            return frozenset() if (torch.as_tensor(value) >= 0).all() else None
        if mask is None:
            mask = torch.ones(value.shape, dtype=torch.bool, device=value.device)
        if isinstance(value, nn.Parameter):
            return frozenset([Need(value, mask)]) if id(value) in self._own else None
        step = self._steps[id(value)]
        name = "detach" if step.function in _DETACHING else NAMES.get(step.function)
        if not step.args or step.function in REFLECTED or any(map(self._is_learned, leaves(step.kwargs))):
            return None
        source, *rest = step.args
        if name in _NONNEGATIVE:
            return frozenset() if name != "softplus" or (rest or [step.kwargs.get("beta", 1)])[0] > 0 else None
        if name in ("add", "mul") and not step.kwargs:
            needs = [self._needs(operand) for operand in step.args]
            return None if None in needs else frozenset().union(*filter(None, needs))
        if any(map(self._is_learned, leaves(rest))):
            return None
        if name == "div" and not step.kwargs and self._needs(rest[0]) is not None:
            return self._needs(source)
        if name == "sqrt" and self._needs(source) == frozenset():
            return frozenset()
        if name == "pow" and rest and isinstance(rest[0], int | float) and rest[0] % 2 == 0:
            return frozenset()
        if name in _CLAMPS:
            floor, ceiling = _bounds(*rest, **step.kwargs)
            return (
                None if floor is None or (ceiling is not None and self._needs(ceiling) is None) else self._needs(floor)
            )
        if name in _MOVES:
            # Moving the entries' positions in the same way shows which of them the mask covers.
            positions = torch.arange(source.numel(), device=source.device).view(source.shape)
            covered = torch.zeros(source.numel(), dtype=torch.bool, device=source.device)
            covered[step.function(positions, *rest, **step.kwargs)[mask]] = True
            return self._needs(source, covered.view(source.shape))
        return None


def _bounds(min: Any = None, max: Any = None, **others: Any) -> tuple[Any, Any]:
    return min, max
