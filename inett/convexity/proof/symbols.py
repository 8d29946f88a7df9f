"""Stand-ins for tensors and sizes, on which a module's own `forward` runs.

A `Symbol` works like a `torch.fx.Proxy`, but hands each operation over at once. An fx graph would not do: it records
`a += b` as `a + b`, and leaves out the hooks of the root and of torch's own layers.
"""

import builtins
import dis
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any, Literal, NoReturn, Protocol

import torch
from torch import Tensor

from inett.convexity.proof.facts import Fact

Kind = Literal["tensor", "pieces", "shape", "number"]
"""What a symbol stands for. Pieces are the tuple that a split returns; numbers derive from shapes alone."""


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
    """Storage that several symbols may share."""

    writes: int = 0
    is_input: bool = False
    constant: Tensor | None = None
    """The real tensor that owns the storage, if one does."""

    @property
    def version(self) -> int:
        return self.writes if self.constant is None else self.constant._version


class Interpreter(Protocol):
    """What gives the operations on symbols their meaning."""

    def function(self, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any: ...
    def call(self, name: str, *args: Any, **kwargs: Any) -> Any: ...
    def attribute(self, symbol: "Symbol", name: str) -> Any: ...
    def decide(self, symbol: "Symbol") -> bool: ...
    def abort(self, condition: str) -> NoReturn: ...


@dataclass(eq=False)
class State:
    """What a symbol holds now. An in-place operation changes it."""

    interpreter: Interpreter
    fact: Fact
    kind: Kind
    memory: Memory
    version: int = 0
    """`memory.version` when the fact was proven. A later write through another symbol voids the fact."""
    cause: Violation | None = None
    """Where a concave value stopped being convex."""
    is_index: bool = False


class Symbol:
    """A value that depends on the input. Its one attribute is named so as to hide none of a tensor's."""

    __slots__ = ("state",)
    __array_ufunc__ = None
    state: State

    def __init__(self, state: State) -> None:
        object.__setattr__(self, "state", state)

    @classmethod
    def __torch_function__(cls, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return symbols_in((args, kwargs))[0].state.interpreter.function(function, args, kwargs or {})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or not hasattr(Tensor, name):
            raise AttributeError(name)
        return self.state.interpreter.attribute(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self.state.interpreter.abort(f"assigns to a tensor's .{name}")

    def __getitem__(self, index: Any) -> Any:
        if self.state.kind == "shape" and isinstance(index, slice) and index.step is None:
            # The first or last few sizes have a known count, so they may be looped over.
            if index.start is None and isinstance(index.stop, int) and index.stop > 0:
                return tuple(self[i] for i in range(index.stop))
            if index.stop is None and isinstance(index.start, int) and index.start < 0:
                return tuple(self[i] for i in range(index.start, 0))
        return self.state.interpreter.call("getitem", self, index)

    def __iter__(self) -> Iterator[Any]:
        # In `n, c, h, w = x.shape`, only the caller's bytecode knows the count.
        caller = sys._getframe(1)
        instruction = instructions_from(caller, caller.f_lasti)[0]
        if instruction.opname != "UNPACK_SEQUENCE":
            self.state.interpreter.abort("loops over a tensor or a shape, whose length is not known")
        return iter([self[i] for i in range(instruction.argval)])

    def __bool__(self) -> bool:
        return self.state.interpreter.decide(self)

    def __len__(self) -> int:
        self.state.interpreter.abort("calls len() on a tensor or a shape; use .size(0) or .ndim")

    def __float__(self) -> float:
        self.state.interpreter.abort("turns a tensor or a size into a Python number")

    def __hash__(self) -> int:
        if self.state.kind != "tensor":
            self.state.interpreter.abort("looks up a size in a set or a dictionary")
        return id(self)

    def __repr__(self) -> str:
        return f"<{self.state.kind}>"


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        return self.state.interpreter.call(name, *((*others, self) if reflected else (self, *others)))

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor"):
    _operation = "div" if _name == "truediv" else _name
    setattr(Symbol, f"__{_name}__", _operator(_operation))
    setattr(Symbol, f"__r{_name}__", _operator(_operation, reflected=True))
    if _name != "matmul":
        setattr(Symbol, f"__i{_name}__", _operator(f"{_operation}_"))
for _name in ("neg", "abs", "invert", "setitem", "eq", "ne", "lt", "le", "gt", "ge"):
    setattr(Symbol, f"__{_name}__", _operator(_name))


def substitute(tree: Any, leaf: Callable[[Any], Any]) -> Any:
    """Apply a function to the leaves of nested tuples, lists, dictionaries and slices."""
    if isinstance(tree, tuple | list):
        return tuple(substitute(item, leaf) for item in tree)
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


def symbols_in(tree: Any) -> list[Symbol]:
    """The symbols among the leaves."""
    return [leaf for leaf in leaves(tree) if type(leaf) is Symbol]


def instructions_from(frame: FrameType, offset: int) -> list[dis.Instruction]:
    """A frame's bytecode, from the instruction that covers the offset."""
    instructions = list(dis.get_instructions(frame.f_code))
    return instructions[sum(instruction.offset <= offset for instruction in instructions) - 1 :]


def is_internal(frame: FrameType) -> bool:
    """Whether a frame runs torch's code or the certificate's, and not the network's."""
    ours = (f"inett.convexity.{name}" for name in ("certificate", "constraints", "proof."))
    return frame.f_globals.get("__name__", "").startswith(("torch.", *ours))


_ISINSTANCE_LOCK = threading.RLock()
_REAL_TYPES = {"tensor": Tensor, "pieces": tuple, "shape": torch.Size}


@contextmanager
def disguised() -> Iterator[None]:
    """Let symbols pass the network's `isinstance` tests, so that they take the branch a tensor would take.

    Giving them a false `__class__` would be simpler, but torch's C++ code would then read them as tensors and crash.
    """

    def lenient(value: Any, classes: Any, /) -> bool:
        if type(value) is not Symbol or is_internal(sys._getframe(1)):
            return original(value, classes)
        if value.state.kind == "number":
            value.state.interpreter.abort("tests the type of a size")
        return issubclass(_REAL_TYPES[value.state.kind], classes)

    with _ISINSTANCE_LOCK:
        original = builtins.isinstance
        builtins.isinstance = lenient
        try:
            yield
        finally:
            builtins.isinstance = original
