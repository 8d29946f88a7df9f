"""Which tensors derive from parameters, and which sign constraints on the parameters keep them non-negative."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from inett.convexity.proof.facts import Guarantee, Need, Needs
from inett.convexity.proof.layers import REARRANGEMENTS
from inett.convexity.proof.symbols import is_internal, leaves, symbols_in
from inett.convexity.proof.trace import NAMES

_NONNEGATIVE = ("exp", "softplus", "abs", "square", "relu", "sigmoid", "softmax", "hypot", "vector_norm")
_MOVES = (*REARRANGEMENTS.split(), "view", "clone", "contiguous")
_TO_PYTHON = ("item", "tolist", "numpy", "__array__", "__bool__", "__float__", "__int__", "equal", "allclose")
_OTHER_NAMES = {Tensor.T.__get__: "T", Tensor.mT.__get__: "mT", Tensor.__pow__: "pow"}  # type: ignore[attr-defined]


@dataclass(frozen=True)
class _Step:
    """The call that made a tensor. Holding the tensor keeps its id from being reused."""

    result: Tensor
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


class Lineage(TorchFunctionMode):
    """While active, records each operation on a parameter or on a tensor derived from one."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.lost = False
        """A learned value was overwritten or became a Python number, so it could not be followed."""
        self._own = {id(parameter) for parameter in module.parameters()}
        self._steps: dict[int, _Step] = {}

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        operands = leaves((args, kwargs))
        if symbols_in(operands) or not any(map(self._is_learned, operands)):
            return function(*args, **kwargs)
        versions = [(x, x._version) for x in operands if isinstance(x, Tensor)]
        result = function(*args, **kwargs)
        self.lost |= any(x._version != version for x, version in versions)
        self.lost |= getattr(function, "__name__", "") in _TO_PYTHON and not is_internal(sys._getframe(1))
        for tensor in leaves(result):
            if isinstance(tensor, Tensor) and not self._is_learned(tensor):
                self._steps[id(tensor)] = _Step(tensor, function, args, kwargs)
        return result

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
        name = NAMES.get(step.function) or _OTHER_NAMES.get(step.function)
        if not step.args or any(map(self._is_learned, leaves(step.kwargs))):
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
        if name in ("clamp", "clip", "clamp_min") and len(rest) + len(step.kwargs) == 1:
            floor = rest[0] if rest else step.kwargs.get("min")
            return None if floor is None else self._needs(floor)
        if name in _MOVES:
            # Moving the entries' positions in the same way shows which of them the mask covers.
            positions = torch.arange(source.numel(), device=source.device).view(source.shape)
            covered = torch.zeros(source.numel(), dtype=torch.bool, device=source.device)
            covered[step.function(positions, *rest, **step.kwargs)[mask]] = True
            return self._needs(source, covered.view(source.shape))
        return None
