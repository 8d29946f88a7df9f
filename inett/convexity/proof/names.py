"""Which rule each of torch's functions has. They are known by identity, since a name could belong to anything."""

import inspect
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from inett.convexity.proof import layers  # noqa: F401 (it adds its rules)
from inett.convexity.proof.rules import RULES

NAMES: dict[Any, str] = {
    getattr(namespace, name): name
    for namespace in (torch, Tensor, nn.functional, torch.linalg)
    for base in (*RULES, "max", "min", "numel", "size", "dim", "ndimension")
    for name in (base, f"{base}_")
    if inspect.isroutine(getattr(namespace, name, None)) and not inspect.isdatadescriptor(getattr(namespace, name))
}
NAMES |= {getattr(Tensor, name).__get__: name for name in ("shape", "ndim", "dtype", "device", "T", "mT")}
_OPERATORS = {"getitem": "getitem", "setitem": "setitem_", "pow": "pow", "ipow": "pow_", "idiv": "div_"}
_REFLECTED = {"rsub": "sub", "rdiv": "div", "rpow": "pow", "rmatmul": "matmul"}
NAMES |= {getattr(Tensor, f"__{method}__"): name for method, name in (_OPERATORS | _REFLECTED).items()}
REFLECTED = {getattr(Tensor, f"__{method}__") for method in _REFLECTED}
# These share a name with a known function, but not its arguments or its results.
del NAMES[torch.batch_norm], NAMES[torch.adaptive_max_pool1d], NAMES[Tensor.where]
NAMES[torch.linalg.norm] = "linalg.norm"


def writes(function: Callable[..., Any], kwargs: dict[str, Any]) -> bool:
    """Whether a call changes one of its operands, by torch's conventions."""
    name = getattr(function, "__name__", "")
    if name.startswith("__"):
        return name.startswith(("__set", "__i")) and name not in ("__int__", "__index__", "__invert__", "__iter__")
    return name.endswith("_") or bool(kwargs.get("inplace")) or kwargs.get("out") is not None
