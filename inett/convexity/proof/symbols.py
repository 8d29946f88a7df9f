"""Stand-ins for tensors and sizes, on which a module's own `forward` runs.

A torch.fx graph would not do: it records `a += b` as `a + b`, and leaves out the hooks of the root and of torch's own
layers.
"""

import dis
import operator
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from types import FrameType
from typing import Any, Literal, NoReturn, Protocol

import torch
from torch import Tensor

from inett.convexity.proof.curves import Curve
from inett.convexity.proof.facts import Fact


@dataclass(frozen=True)
class Violation:
    """A place where the proof of convexity fails."""

    layer: str
    """The submodule's name as in `named_modules()`, or the class name of the root."""
    condition: str
    """What is wrong there, with the paper's constraint where one applies."""

    def __str__(self) -> str:
        return f"layer {self.layer}: {self.condition}"


@dataclass
class Memory:
    """Storage that several tensors may share. Each of their entries is what it was, or is one of the `writes`."""

    writes: list[Fact] = field(default_factory=list)
    is_input: bool = False
    constant: tuple[Tensor, Tensor] | None = None
    """The bytes of a real tensor's storage, if it is one, and a copy of them."""


@dataclass(eq=False)
class State:
    """What a tensor holds now. An in-place operation changes it."""

    fact: Fact
    memory: Memory = field(default_factory=Memory)
    seen: int = 0
    """How many of the memory's writes the fact covers."""
    cause: Violation | None = None
    """Where the value stopped being convex. That is no fault yet, since later operations may turn it back."""
    curve: Curve | None = None
    kind: Literal["real", "rounded", "mask", "index"] = "real"
    data: Tensor | None = None
    """With an example input, a real tensor of the same shape."""


class Interpreter(Protocol):
    """What gives the operations on stand-ins their meaning."""

    def decide(self) -> bool: ...
    def sampled(self, unknown: "Unknown", frame: FrameType) -> Any: ...
    def abort(self, condition: str) -> NoReturn: ...


class Symbol(Tensor):
    """A tensor that depends on the input. It has no entries: the `Trace` takes over every operation on it."""

    state: State
    interpreter: Interpreter

    def __new__(cls, state: State, interpreter: Interpreter) -> "Symbol":
        symbol = Tensor._make_wrapper_subclass(cls, ())
        vars(symbol).update(state=state, interpreter=interpreter)
        return symbol

    def __init__(self, state: State, interpreter: Interpreter) -> None:
        pass

    @classmethod
    def __torch_dispatch__(cls, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> NoReturn:  # type: ignore[override]
        symbol = next(leaf for leaf in leaves((args, kwargs)) if type(leaf) is Symbol)
        symbol.interpreter.abort("reads a tensor's entries in a way that cannot be followed")

    def __iter__(self) -> Iterator[Any]:
        rows = self.unbind()
        return rows.unpacked(sys._getframe(1)) if type(rows) is Unknown else iter(rows)  # type: ignore[comparison-overlap]

    def __len__(self) -> int:
        count = self.size(0)
        return self.interpreter.sampled(count, sys._getframe(1)) if type(count) is Unknown else count  # type: ignore[comparison-overlap]

    def __bool__(self) -> bool:
        self.interpreter.abort("branches on the values of a tensor")

    def __repr__(self) -> str:  # type: ignore[override]
        return "<tensor>"


class Unknown:
    """A number, a shape, or the tuple of `pieces` that a split returns, which depends on the input's shape alone.

    Arithmetic and branches keep it unknown. Where Python insists on a real number, it gets the `sample`.
    """

    __array_ufunc__ = None

    def __init__(
        self,
        interpreter: Interpreter,
        kind: type,
        sample: Callable[[], Any],
        nonnegative: bool = True,
        pieces: Symbol | None = None,
    ) -> None:
        self.interpreter, self.kind, self.sample = interpreter, kind, cache(sample)
        self.nonnegative, self.pieces = nonnegative, pieces

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # type: ignore[override]
        """For the network's `isinstance`. The proof itself asks for `type`."""
        return self.kind

    @classmethod
    def __torch_function__(cls, *args: Any) -> Any:
        """Its presence lets torch's argument parser hand the call on to the `Trace`."""
        return NotImplemented

    def __getitem__(self, index: Any) -> Any:
        if self.pieces is not None:
            if not isinstance(index, int):
                self.interpreter.abort("slices the tuple that a split returns")
            return self.pieces[...]
        if isinstance(index, slice) and index.step is None:
            # The first or last few sizes have a known count.
            if index.start is None and type(index.stop) is int and index.stop > 0:
                return tuple(self[i] for i in range(index.stop))
            if index.stop is None and type(index.start) is int and index.start < 0:
                return tuple(self[i] for i in range(index.start, 0))
        kind = self.kind if isinstance(index, slice) else int
        return Unknown(self.interpreter, kind, lambda: self.sample()[_sample(index)], self.nonnegative)

    def unpacked(self, caller: FrameType) -> Iterator[Any]:
        # In `n, c, h, w = x.shape`, the caller's bytecode knows the count.
        instruction = instructions_from(caller, caller.f_lasti)[0]
        exact = instruction.opname == "UNPACK_SEQUENCE"
        return iter([self[i] for i in range(instruction.argval if exact else self._length(caller))])

    def _length(self, caller: FrameType) -> int:
        return len(self.interpreter.sampled(self, caller))

    def __iter__(self) -> Iterator[Any]:
        return self.unpacked(sys._getframe(1))

    def __len__(self) -> int:
        return self._length(sys._getframe(1))

    def __index__(self) -> int:
        return operator.index(self.interpreter.sampled(self, sys._getframe(1)))

    def __int__(self) -> int:
        return int(self.interpreter.sampled(self, sys._getframe(1)))

    def __float__(self) -> float:
        return float(self.interpreter.sampled(self, sys._getframe(1)))

    def __bool__(self) -> bool:
        return self.interpreter.decide()

    def __hash__(self) -> int:
        self.interpreter.abort("looks up a size in a set or a dictionary")

    def __repr__(self) -> str:
        return "<size>"


def _sample(tree: Any) -> Any:
    return substitute(tree, lambda leaf: leaf.sample() if type(leaf) is Unknown else leaf)


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Unknown, *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        parts = leaves(operands)
        if any(isinstance(part, Tensor) for part in parts):
            return NotImplemented
        if any(type(part) is Unknown and part.pieces is not None for part in parts):
            self.interpreter.abort("computes with the tuple that a split returns")
        signs = [x.nonnegative if type(x) is Unknown else isinstance(x, int | float) and x >= 0 for x in parts]
        kept = name in ("add", "mul", "truediv", "floordiv", "abs") and all(signs)
        nonnegative = signs[0] if name == "pow" else signs[-1] if name == "mod" else kept
        if name in _COMPARISONS:
            kind: type = bool
        elif any(isinstance(operand, tuple) for operand in operands):
            kind = torch.Size
        else:
            kind = float if name == "truediv" or any(isinstance(operand, float) for operand in operands) else int
        return Unknown(
            self.interpreter, kind, lambda: getattr(operator, f"__{name}__")(*_sample(operands)), nonnegative
        )

    return method


_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or"):
    setattr(Unknown, f"__{_name}__", _operator(_name))
    setattr(Unknown, f"__r{_name}__", _operator(_name, reflected=True))
for _name in ("neg", "abs", *_COMPARISONS):
    setattr(Unknown, f"__{_name}__", _operator(_name))


def substitute(tree: Any, leaf: Callable[[Any], Any]) -> Any:
    """Apply a function to the leaves of nested tuples, lists, dictionaries and slices."""
    if type(tree) is Unknown:
        return leaf(tree)
    if isinstance(tree, tuple | list):
        return (list if isinstance(tree, list) else tuple)(substitute(item, leaf) for item in tree)
    if isinstance(tree, dict):
        return {key: substitute(item, leaf) for key, item in tree.items()}
    if isinstance(tree, slice):
        return slice(*substitute((tree.start, tree.stop, tree.step), leaf))
    return leaf(tree)


def leaves(tree: Any) -> list[Any]:
    """The leaves of nested tuples, lists, dictionaries and slices."""
    found: list[Any] = []
    substitute(tree, found.append)
    return found


def instructions_from(frame: FrameType, offset: int) -> list[dis.Instruction]:
    """A frame's bytecode, from the instruction that covers the offset."""
    instructions = list(dis.get_instructions(frame.f_code))
    return instructions[sum(instruction.offset <= offset for instruction in instructions) - 1 :]
