"""One run of a module on symbols, which applies a composition rule at each operation."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from types import FrameType
from typing import Any, NamedTuple, NoReturn

import torch
from torch import Tensor, nn

from inett.convexity.proof.facts import Fact, Guarantee, Need, Unproven, broadcast_width, constant, known
from inett.convexity.proof.layers import SPLITS
from inett.convexity.proof.rules import RULES
from inett.convexity.proof.symbols import Kind, Memory, State, Symbol, Violation, leaves, substitute, symbols_in

# Functions are known by identity, since a name alone could belong to anything.
NAMES: dict[Any, str] = {
    getattr(namespace, name): name
    for namespace in (torch, Tensor, nn.functional, torch.linalg)
    for base in (*RULES, "max", "min", "numel")
    for name in (base, f"{base}_")
    if inspect.isroutine(getattr(namespace, name, None))
}
NAMES[Tensor.__getitem__] = "getitem"
# These share a name with a known function, but not its arguments or its results.
del NAMES[torch.batch_norm], NAMES[torch.linalg.norm], NAMES[torch.adaptive_max_pool1d]

_KEEP_SIGN = ("add", "mul", "div", "floordiv", "mod", "getitem", "abs")
_OF_SIZES = (*_KEEP_SIGN, "pow", "sub", "neg", "eq", "ne", "lt", "le", "gt", "ge", "and", "or")


class Abort(Exception):
    """The run cannot go on. The violation is already on record."""


class Extremum(NamedTuple):
    """What `max` and `min` return along an axis."""

    values: Symbol
    indices: Symbol


class Trace:
    """The interpreter of one path through `forward`.

    `choices` answers the first branches on a size. Later ones are answered False and appended to it.
    """

    def __init__(self, module: nn.Module, choices: list[bool], learned: Callable[[Tensor], Guarantee | None]) -> None:
        self.module, self.choices, self.learned = module, choices, learned
        self.violations: list[Violation] = []
        self.needs: set[Need] = set()
        self.understood = True
        """No operation was unknown. An unknown one may have written anywhere, which voids every sign."""
        self._branches = 0
        self._names = {id(layer): name or type(layer).__name__ for name, layer in module.named_modules()}

    def run(self) -> bool:
        """Call the module, record what keeps its outputs from being convex, and say if they are non-negative."""
        required = sum(
            parameter.default is parameter.empty and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
            for parameter in inspect.signature(self.module.forward).parameters.values()
        )
        inputs = [Symbol(State(self, Fact(True, True), "tensor", Memory(is_input=True))) for _ in range(required or 1)]
        outputs = leaves(self.module(*inputs))
        try:
            if not outputs or not all(isinstance(output, Symbol | Tensor) for output in outputs):
                raise Unproven("returns something other than tensors")
            facts = [self._read(output) for output in outputs]
        except Unproven as error:
            self.refuse(f"forward {error}")
            return False
        self.violations += [output.state.cause for output in symbols_in(outputs) if output.state.cause]
        return self.understood and all(fact.nonnegative for fact in facts)

    def function(self, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if function not in NAMES:
            return self.refuse(f"{getattr(function, '__name__', function)} has no known convexity rule")
        return self.call(NAMES[function], *args, **kwargs)

    def attribute(self, symbol: Symbol, name: str) -> Any:
        if name in ("shape", "ndim", "T", "mT"):
            return self.call(name, symbol)
        if name in ("dtype", "device") and not symbol.state.fact.constant:
            tensors = chain(self.module.parameters(), self.module.buffers(), [torch.empty(0)])
            return getattr(next(tensor for tensor in tensors if tensor.is_floating_point()), name)
        if not callable(getattr(Tensor, name)):
            return self.refuse(f".{name} has no known convexity rule")
        return partial(self.call, name, symbol)

    def call(self, name: str, *args: Any, **kwargs: Any) -> Any:
        if (size := self._size(name, args, kwargs)) is not None:
            return size
        try:
            return self._operation(name, args, kwargs)
        except Unproven as error:
            return self.refuse(f"{name} {error}")

    def decide(self, symbol: Symbol) -> bool:
        if symbol.state.kind not in ("number", "shape"):
            self.abort("branches on the values of a tensor")
        if self._branches == len(self.choices):
            self.choices.append(False)
        self._branches += 1
        return self.choices[self._branches - 1]

    def abort(self, condition: str) -> NoReturn:
        self.refuse(f"forward {condition}")
        raise Abort(condition)

    def refuse(self, condition: str) -> Symbol:
        """Record a violation, and go on as if the result were convex so as to find the other faults too."""
        self.violations.append(Violation(self._layer(), condition))
        self.understood = False
        return self._new(Fact(convex=True))

    def name_of(self, frame: FrameType) -> str | None:
        """The name of the submodule whose method a frame runs."""
        return self._names.get(id(frame.f_locals.get("self")))

    def _layer(self) -> str:
        frame: FrameType | None = sys._getframe()
        while frame is not None:
            if (name := self.name_of(frame)) is not None:
                return name
            frame = frame.f_back
        return type(self.module).__name__

    def _new(self, fact: Fact, kind: Kind = "tensor") -> Symbol:
        return Symbol(State(self, fact, kind, Memory()))

    def _read(self, operand: Any) -> Any:
        if isinstance(operand, Tensor):
            return known(operand, self.learned(operand))
        if not isinstance(operand, Symbol):
            return operand
        if operand.state.is_index:
            raise Unproven("uses the position of a maximum or minimum, which jumps with the input")
        if operand.state.version != operand.state.memory.version:
            raise Unproven("uses a tensor that was overwritten in place through a view")
        return operand.state.fact

    def _size(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Symbol | None:
        """The result of an operation on shapes alone; None for any other operation."""
        if name in ("shape", "size", "ndim", "dim", "numel"):
            whole = name in ("shape", "size") and len(args) + len(kwargs) == 1
            return self._new(constant(nonnegative=True), "shape" if whole else "number")
        name, operands = name.removesuffix("_"), leaves(args)
        kinds = {symbol.state.kind for symbol in symbols_in(args)}
        if name not in _OF_SIZES or kwargs or kinds - {"shape", "number"}:
            return None
        if any(isinstance(x, Tensor) for x in operands):
            return None
        signs = [
            x.state.fact.nonnegative if isinstance(x, Symbol) else isinstance(x, int | float) and x >= 0
            for x in operands
        ]
        if name == "getitem":
            return self._new(args[0].state.fact, "shape" if isinstance(args[1], slice) else "number")
        kind: Kind = "shape" if "shape" in kinds and name in ("add", "mul") else "number"
        return self._new(constant(nonnegative=signs[0] if name == "pow" else name in _KEEP_SIGN and all(signs)), kind)

    def _operation(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        in_place = kwargs.pop("inplace", False) or name.endswith("_")
        if kwargs.pop("out", None) is not None:
            raise Unproven("writes to out=")
        name = name.removesuffix("_")
        if not args and "input" in kwargs:
            args = (kwargs.pop("input"),)
        with_indices = name.endswith("_with_indices")
        if name in ("max", "min"):
            second = args[1] if len(args) > 1 else kwargs.get("other")
            binary = isinstance(second, Tensor) or (isinstance(second, Symbol) and second.state.kind == "tensor")
            with_indices = not binary and len(args) + len(kwargs) > 1
            name = f"{name}imum" if binary else f"a{name}"
        if name not in RULES:
            raise Unproven("has no known convexity rule")
        state = self._apply(name, args, kwargs)
        if in_place:
            return self._overwrite(args[0], state)
        if RULES[name].aliases:
            state.memory = args[0].state.memory if isinstance(args[0], Symbol) else Memory(constant=args[0])
            state.version = state.memory.version
        if with_indices:
            return Extremum(Symbol(state), Symbol(State(self, Fact(), "tensor", Memory(), is_index=True)))
        return Symbol(state)

    def _apply(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> State:
        rule, operands = RULES[name], symbols_in((args, kwargs))
        if any(operand.state.kind == "pieces" for operand in operands):
            if name in ("cat", "concat", "concatenate", "stack") and args[0] is operands[0]:
                args = ([args[0]], *args[1:])
            elif name != "getitem" or not isinstance(args[1], int):
                raise Unproven("acts on the tuple that a split returns")
        arguments, keywords = substitute((args, kwargs), self._read)
        try:
            inspect.signature(rule.apply).bind(*arguments, **keywords)
        except TypeError:
            raise Unproven("has arguments that its convexity rule does not cover") from None
        fact = rule.apply(*arguments, **keywords)
        facts = [leaf for leaf in leaves((arguments, keywords)) if isinstance(leaf, Fact)]
        if rule.layout == "own":
            fact = replace(fact, value=None, learned=None)
        else:
            widths = {"same": facts[0].width, "broadcast": broadcast_width(facts)}
            fact = replace(fact.bare(), width=widths.get(rule.layout))
        self.needs |= fact.needs

        # A concave value is no fault yet, since a later negation may turn it back.
        cause = None
        if not fact.convex:
            cause = next((operand.state.cause for operand in operands if operand.state.cause), None)
            cause = cause or Violation(self._layer(), f"{name} {rule.condition}")
            if not fact.concave:
                self.violations.append(cause)
                fact, cause = replace(fact, convex=True, parts=()), None
        return State(self, fact, "pieces" if name in SPLITS.split() else "tensor", Memory(), cause=cause)

    def _overwrite(self, target: Any, state: State) -> Symbol:
        if not isinstance(target, Symbol) or target.state.kind != "tensor" or target.state.memory.constant is not None:
            raise Unproven("writes in place into a constant")
        memory = target.state.memory
        if memory.is_input:
            raise Unproven("overwrites the network's input")
        memory.writes += 1
        target.state.fact, target.state.cause, target.state.version = state.fact, state.cause, memory.version
        return target
