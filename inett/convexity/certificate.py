"""A proof that a torch module is component-wise convex, by the composition rules behind the paper's C1 and C2."""

import copy
import random
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain
from types import FrameType
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from inett.convexity.proof.facts import Guarantee, Need
from inett.convexity.proof.symbols import Violation, disguised, instructions_from, is_internal
from inett.convexity.proof.trace import Abort, Trace
from inett.errors import InputError

__all__ = ["Certificate", "Violation", "certify"]

_MAX_PATHS = 256


@dataclass(frozen=True)
class Certificate:
    """What `certify` could prove. It is true exactly if the module is proven convex."""

    violations: tuple[Violation, ...]
    """Each place where the proof fails, in the order of evaluation."""
    nonnegative: bool
    """Every component of the output is proven to be at least 0."""

    @property
    def convex(self) -> bool:
        """Every component of the output is proven to be a convex function of the input."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.convex

    def __str__(self) -> str:
        if self.convex:
            return "convex and non-negative" if self.nonnegative else "convex"
        more = f"; and {len(self.violations) - 3} more" if len(self.violations) > 3 else ""
        return "; ".join(map(str, self.violations[:3])) + more


def certify(module: nn.Module) -> Certificate:
    """Prove that each component of `module(x)` is convex in x, or name the layers where the proof fails.

    The proof covers inputs of every shape, for the module's present weights and mode, in exact arithmetic. A module
    with several required arguments must be jointly convex in them. An operation without a rule is a violation, so a
    module that is not certified may still be convex. The module is left as it is.
    """
    return prove(scratch_copy(module), lambda tensor: None)[0]


def scratch_copy(module: nn.Module) -> nn.Module:
    """A copy that `forward` is free to change."""
    if not isinstance(module, nn.Module):
        raise InputError(f"expected a torch.nn.Module, got {type(module).__name__}")
    # Tensors with a history, such as the weight that weight_norm caches, refuse to be deep-copied.
    attributes = (value for layer in module.modules() for value in chain(vars(layer).values(), layer.buffers(False)))
    memo = {id(x): x.detach().clone() for x in attributes if isinstance(x, Tensor) and not x.is_leaf}
    try:
        with torch.inference_mode(False):
            scratch = copy.deepcopy(module, memo)
    except Exception as error:
        raise InputError(f"{type(module).__name__} cannot be copied for analysis: {_first_line(error)}") from error
    for layer in scratch.modules():
        # Batch norm's test of the rank would multiply the paths to follow, and can only raise.
        if parametrize.type_before_parametrizations(layer) in (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d):
            vars(layer)["_check_input_dim"] = lambda x: None
    return scratch


def prove(scratch: nn.Module, learned: Callable[[Tensor], Guarantee | None]) -> tuple[Certificate, set[Need]]:
    """Follow every path that the input's shape can select. Also return the signs that the proof assumes."""
    root = type(scratch).__name__
    violations: list[Violation] = []
    needs: set[Need] = set()
    signs: list[bool] = []
    pending: list[list[bool]] = [[]]
    with torch.inference_mode(False), torch.no_grad(), _uncompiled(), disguised(), _watching(scratch) as effects:
        for _ in range(_MAX_PATHS):
            given = pending.pop()
            trace = Trace(scratch, list(given), learned)
            if (nonnegative := _follow(trace)) is not None:
                signs.append(nonnegative)
                violations += trace.violations
                needs |= trace.needs
            pending += [[*trace.choices[:i], True] for i in range(len(given), len(trace.choices))]
            if not pending:
                break
    if pending:
        effects.append(f"forward has more than {_MAX_PATHS} paths that depend on the input's shape")
    if not signs:
        effects.append("forward raises an error for every input")
    violations = violations or [Violation(root, effect) for effect in effects]
    return Certificate(tuple(dict.fromkeys(violations)), all(signs) and not effects), needs


def _follow(trace: Trace) -> bool | None:
    """Whether the output on one path is non-negative; None if the network itself rejects the path's inputs."""
    try:
        return trace.run()
    except Exception as error:
        frames = []
        entry = error.__traceback__
        while entry is not None:
            frames.append((entry.tb_frame, entry.tb_lasti))
            entry = entry.tb_next
        if trace.choices and error.__context__ is None and any(_bound_to_raise(*frame) for frame in frames):
            return None
        if not isinstance(error, Abort):
            names = [name for frame, _ in frames if (name := trace.name_of(frame))]
            layer = names[-1] if names else type(trace.module).__name__
            trace.violations.append(Violation(layer, f"forward cannot be followed: {_first_line(error)}"))
        return False


def _bound_to_raise(frame: FrameType, offset: int) -> bool:
    """Whether the network's code runs straight into a `raise`. Building the message from symbols may fail first."""
    if not is_internal(frame):
        for instruction in instructions_from(frame, offset):
            if any(word in instruction.opname for word in ("RAISE", "JUMP", "RETURN", "FOR_ITER", "YIELD")):
                return instruction.opname == "RAISE_VARARGS"
    return False


def _uncompiled() -> AbstractContextManager[Any]:
    """Run the original code of whatever torch.compile wraps. Nothing is wrapped until its slow import has happened."""
    return torch.compiler.set_stance("force_eager") if "torch._dynamo" in sys.modules else nullcontext()


@contextmanager
def _watching(module: nn.Module) -> Iterator[list[str]]:
    """Collect the effects that make one call differ from the next, and leave the random generators as they were."""
    devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)

    def generators() -> list[Any]:
        own = [x.get_state() for m in module.modules() for x in vars(m).values() if isinstance(x, torch.Generator)]
        states = [torch.get_rng_state(), *map(torch.cuda.get_rng_state, devices), *own]
        return [random.getstate(), *(state.numpy().tobytes() for state in states)]

    def memory() -> list[Any]:
        # Reading the version counter costs nothing, and it moves with every write.
        tensors = [(id(x), x._version) for x in chain(module.parameters(), module.buffers())]
        return tensors + [repr(x) for m in module.modules() for x in vars(m).values() if isinstance(x, int | float)]

    effects: list[str] = []
    with torch.random.fork_rng(devices):
        drawn, stored = generators(), memory()
        yield effects
        if generators() != drawn:
            effects.append("forward draws random numbers")
            random.setstate(drawn[0])
        if memory() != stored:
            effects.append("forward changes the module's own state")


def _first_line(error: Exception) -> str:
    return traceback.format_exception_only(error)[0].splitlines()[0]
