"""One run of a module on symbols, which applies a composition rule at each operation."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from types import FrameType
from typing import Any, NamedTuple, NoReturn

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from inett.convexity.proof.curves import Curve, followed
from inett.convexity.proof.facts import Fact, Need, Unproven, broadcast_width, constant, join, known
from inett.convexity.proof.layers import SPLITS
from inett.convexity.proof.lineage import Lineage
from inett.convexity.proof.names import NAMES, REFLECTED, writes
from inett.convexity.proof.paths import Path
from inett.convexity.proof.rules import COMPARISONS, RULES
from inett.convexity.proof.symbols import Memory, State, Symbol, Unknown, Violation, leaves, substitute

_OF_SHAPE = {"shape": torch.Size, "size": torch.Size, "ndim": int, "dim": int, "ndimension": int, "numel": int}


class Abort(Exception):
    """The run cannot go on. The violation is already on record."""


class Extremum(NamedTuple):
    """What `max` and `min` return along an axis."""

    values: Symbol
    indices: Symbol


class Trace(TorchFunctionMode):
    """The interpreter of one path through `forward`. While it is active, it gets this thread's torch operations."""

    def __init__(self, module: nn.Module, path: Path, lineage: Lineage | None) -> None:
        super().__init__()
        self.module, self.path, self.lineage = module, path, lineage
        self.decide, self.sampled = path.decide, path.sampled
        self.violations: list[Violation] = []
        self.needs: set[Need] = set()
        self.understood = True
        """No operation was unknown. An unknown one may have written anywhere, which voids every sign."""
        self._names = {id(layer): name or type(layer).__name__ for name, layer in module.named_modules()}
        self._memories: dict[int, Memory] = {}  # of real tensors, by their address

    def run(self, examples: Sequence[Tensor] | None) -> bool:
        """Call the module, record what keeps its outputs from being convex, and say if they are non-negative."""
        required = sum(
            parameter.default is parameter.empty and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
            for parameter in inspect.signature(self.module.forward).parameters.values()
        )
        data: Sequence[Tensor | None] = examples or [None] * (required or 1)
        inputs = [Symbol(State(Fact(True, True), Memory(is_input=True), data=x), self) for x in data]
        with self:
            outputs = leaves(self.module(*inputs))
        try:
            if not outputs or not all(isinstance(output, Tensor) for output in outputs):
                raise Unproven("returns something other than tensors")
            states = [self._state(output) for output in outputs]
        except Unproven as error:
            self.refuse(f"forward {error}")
            return False
        self.violations += [self._cause([state], "forward") for state in states if not state.fact.convex]
        return self.understood and all(state.fact.nonnegative for state in states)

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, name = kwargs or {}, NAMES.get(function, "")
        asks_shape = name in (*_OF_SHAPE, "dtype", "device")
        operands = leaves((args, kwargs))
        self.path.passed_on(operands, sys._getframe(1))
        if not any(type(x) in (Symbol, Unknown) or (not asks_shape and self._written(x)) for x in operands):
            result = function(*args, **kwargs)
            if self.lineage:
                self.lineage.record(function, args, kwargs, result)
            return result
        data = self._on_example(function, args, kwargs)
        if asks_shape:
            return self._about(name, args, kwargs) if data is None else data
        try:
            if not name:
                raise Unproven("has no known convexity rule")
            return self._operation(name, args[::-1] if function in REFLECTED else args, dict(kwargs), data)
        except Unproven as error:
            named = getattr(function, "__self__", function) if function.__name__.endswith("et__") else function
            return self.refuse(f"{name or named.__name__} {error}", data if isinstance(data, Tensor) else None)

    def abort(self, condition: str) -> NoReturn:
        self.violations.append(Violation(self._layer(), f"forward {condition}"))
        self.understood = False
        raise Abort(condition)

    def refuse(self, condition: str, data: Tensor | None = None) -> Symbol:
        """Record a violation, and go on as if the result were convex so as to find the other faults too."""
        self.violations.append(Violation(self._layer(), condition))
        self.understood = False
        return Symbol(State(Fact(convex=True), data=data), self)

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

    def _cause(self, operands: Sequence[State], condition: str) -> Violation:
        return next((state.cause for state in operands if state.cause), None) or Violation(self._layer(), condition)

    def _on_example(self, function: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
        """The real result, if there is an example. Only its shape is ever used."""
        if any(type(x) is Unknown or (type(x) is Symbol and x.state.data is None) for x in leaves((args, kwargs))):
            return None
        copy = Tensor.clone if writes(function, kwargs) else Tensor.detach
        real = substitute((args, kwargs), lambda x: x.state.data if type(x) is Symbol else x)
        with torch.no_grad():
            args, kwargs = substitute(real, lambda x: copy(x) if isinstance(x, Tensor) else x)
            return function(*args, **kwargs)

    def _about(self, name: str, args: Any, kwargs: dict[str, Any]) -> Any:
        """What a tensor says of itself when there is no example."""
        if name in _OF_SHAPE:
            kind = _OF_SHAPE[name] if len(args) + len(kwargs) == 1 else int
            draw = self.path.shape if kind is torch.Size else self.path.rank if "dim" in name else self.path.size
            return Unknown(self, kind, draw)
        if args[0].state.kind != "real":
            self.abort(f"asks for the {name} of a tensor that is not of the input's kind")
        own = next((x for x in chain(self.module.parameters(), self.module.buffers()) if x.is_floating_point()), None)
        return (
            self.path.dtype
            if own is None and name == "dtype"
            else getattr(torch.empty(0) if own is None else own, name)
        )

    def _written(self, operand: Any) -> Memory | None:
        """The memory of a real tensor into which something that depends on the input was written."""
        if self._memories and isinstance(operand, Tensor) and operand.layout == torch.strided:
            memory = self._memories.get(operand.untyped_storage().data_ptr())
            return memory if memory and memory.writes else None
        return None

    def _memory(self, operand: Tensor) -> Memory:
        if type(operand) is Symbol:
            return operand.state.memory
        whole = operand.new_empty(0, dtype=torch.uint8).set_(operand.untyped_storage())
        return self._memories.setdefault(whole.data_ptr(), Memory(constant=(whole, whole.clone())))

    def _state(self, operand: Tensor, may_be_mask: bool = False) -> State:
        if type(operand) is Symbol:
            state = operand.state
        else:
            fact = known(operand, self.lineage.guarantee(operand)) if self.lineage else known(operand.detach())
            exact = operand.dtype in (torch.float32, torch.float64)
            state = State(fact, self._written(operand) or Memory(), kind="real" if exact else "rounded")
        if state.kind == "index" or (state.kind == "mask" and not may_be_mask):
            raise Unproven("uses a comparison or the position of an extremum, which jumps with the input")
        if state.memory.constant and not torch.equal(*state.memory.constant):
            raise Unproven("uses a view of a constant that has changed since")
        if later := state.memory.writes[state.seen :]:
            state.fact, state.seen, state.curve = join(state.fact, *later), len(state.memory.writes), None
            if not state.fact.convex:
                state.cause = self._cause([state], "a write through a view leaves a tensor that is not convex")
        return state

    def _operation(self, name: str, args: Any, kwargs: dict[str, Any], data: Any) -> Any:
        in_place = kwargs.pop("inplace", False) or name.endswith("_")
        if kwargs.pop("out", None) is not None:
            raise Unproven("writes to out=")
        name = name.removesuffix("_")
        kwargs = {{"axis": "dim", "keepdims": "keepdim"}.get(key, key): value for key, value in kwargs.items()}
        if not args and "input" in kwargs:
            args = (kwargs.pop("input"),)
        with_indices = name.endswith("_with_indices")
        if name in ("max", "min"):
            binary = isinstance(args[1] if len(args) > 1 else kwargs.get("other"), Tensor)
            with_indices = not binary and len(args) + len(kwargs) > 1
            name = f"{name}imum" if binary else f"a{name}"
        if name not in RULES:
            raise Unproven("has no known convexity rule")
        if args and type(args[0]) is Unknown and args[0].pieces is not None:
            args = ([args[0].pieces], *args[1:])
        state = self._apply(name, args, kwargs)
        if in_place:
            return self._overwrite(args[0], state, data)
        tensors = [leaf for leaf in leaves((args, kwargs)) if isinstance(leaf, Tensor)]
        if RULES[name].aliases(len(tensors)):
            state.memory = self._memory(tensors[0])
            state.seen = len(state.memory.writes)
        if with_indices:
            values, indices = data or (None, None)
            return Extremum(
                Symbol(replace(state, data=values), self), Symbol(State(Fact(), kind="index", data=indices), self)
            )
        if name not in SPLITS.split():
            return Symbol(replace(state, data=data), self)
        if data is None:
            return Unknown(self, tuple, lambda: range(self.path.size()), pieces=Symbol(state, self))
        return tuple(Symbol(replace(state, fact=state.fact.bare(), data=piece), self) for piece in data)

    def _apply(self, name: str, args: Any, kwargs: dict[str, Any]) -> State:
        rule, parts = RULES[name], leaves((args, kwargs))
        masks = [id(args[0])] if name == "where" and args and sum(part is args[0] for part in parts) == 1 else []
        states = {id(x): self._state(x, id(x) in masks) for x in parts if isinstance(x, Tensor)}

        def fact_of(operand: Any) -> Any:
            if type(operand) is Unknown and operand.pieces is not None:
                raise Unproven("acts on the tuple that a split returns")
            if type(operand) is Unknown:
                return constant(nonnegative=operand.nonnegative)
            return states[id(operand)].fact if id(operand) in states else operand

        def curve_of(operand: Any) -> Any:
            fact = fact_of(operand)
            if not isinstance(fact, Fact):
                return fact
            if fact.value is not None and fact.value.numel() == 1 and not fact.learned:
                return float(fact.value.detach())
            return fact if fact.constant else states[id(operand)].curve or Curve(fact)

        arguments, keywords = substitute((args, kwargs), fact_of)
        try:
            inspect.signature(rule.apply).bind(*arguments, **keywords)
        except TypeError:
            raise Unproven("has arguments that its convexity rule does not cover") from None
        curve, condition = followed(name, *substitute((args, kwargs), curve_of)), rule.condition
        try:
            fact = rule.apply(*arguments, **keywords)
        except Unproven as error:
            if curve is None:
                raise
            fact, condition = Fact(), str(error)
        facts = [leaf for leaf in leaves((arguments, keywords)) if isinstance(leaf, Fact)]
        if rule.layout == "own":
            fact = replace(fact, value=None, learned=None)
        else:
            widths = {"same": facts[0].width, "broadcast": broadcast_width(facts)}
            fact = replace(fact.bare(), width=widths.get(rule.layout))
        if name in COMPARISONS.split():
            return State(Fact(), curve=curve, kind="mask")
        if curve and not fact.concave and not (fact.convex and fact.nonnegative):
            fact = curve.improved(fact)
        self.needs |= fact.needs

        cause = None if fact.convex else self._cause(list(states.values()), f"{name} {condition}")
        if cause and not fact.concave and not curve:
            self.violations.append(cause)
            fact, cause = replace(fact, convex=True, parts=()), None
        kinds = [state.kind for state in states.values()][: 1 if rule.aliases(len(states)) else None]
        return State(fact, cause=cause, curve=curve, kind="real" if not kinds or "real" in kinds else "rounded")

    def _overwrite(self, target: Tensor, state: State, data: Tensor | None) -> Tensor:
        before, memory = self._state(target), self._memory(target)
        if memory.is_input:
            raise Unproven("overwrites the network's input")
        if before.kind != "real":
            raise Unproven("writes into a tensor of a type that rounds")
        if memory.constant and any(
            x.layout == torch.strided and self._memories.get(x.untyped_storage().data_ptr()) is memory
            for x in self.path.stored
        ):
            raise Unproven("writes into the module's own state")
        memory.writes.append(state.fact.bare())
        before.fact, before.cause, before.curve, before.seen = state.fact, state.cause, state.curve, len(memory.writes)
        before.data = before.data if data is None else data
        return target
