"""A proof that a torch module is component-wise convex, by the composition rules behind the paper's C1 and C2."""

import copy
import random
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain
from types import FrameType
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from inett.convexity.proof.facts import Need
from inett.convexity.proof.lineage import Lineage
from inett.convexity.proof.paths import paths
from inett.convexity.proof.symbols import Violation, instructions_from
from inett.convexity.proof.trace import Abort, Trace
from inett.errors import InputError

__all__ = ["Certificate", "Violation", "certify"]


@dataclass(frozen=True)
class Certificate:
    """What `certify` could prove. It is true exactly if the module is proven convex."""

    violations: tuple[Violation, ...]
    """Each place where the proof fails, in the order of evaluation."""
    nonnegative: bool
    """Every component of the output is proven to be at least 0."""
    sampled: bool = False
    """`forward` makes a size a Python number, so the proof covers only the sizes that were tried."""

    @property
    def convex(self) -> bool:
        """Every component of the output is proven to be a convex function of the input."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.convex

    def __str__(self) -> str:
        if self.convex:
            limit = ", for the sizes that were tried; an example input proves it for one shape" * self.sampled
            return ("convex and non-negative" if self.nonnegative else "convex") + limit
        more = f"; and {len(self.violations) - 3} more" if len(self.violations) > 3 else ""
        return "; ".join(map(str, self.violations[:3])) + more


def certify(module: nn.Module, example: Tensor | Sequence[Tensor] | None = None) -> Certificate:
    """Prove that each component of `module(x)` is convex in x, or name the layers where the proof fails.

    The proof covers inputs of every shape, for the module's present weights and mode, with gradients on or off, in
    exact arithmetic. If that fails or has to sample sizes, an `example` input gets a proof for its own shape. A module
    with several required arguments must be jointly convex in them. An operation without a rule is a violation, so a
    module that is not certified may still be convex. The module is left as it is.
    """
    examples = [example] if isinstance(example, Tensor) else example
    if examples is not None and not (isinstance(examples, Sequence) and all(isinstance(x, Tensor) for x in examples)):
        raise InputError(f"the example must be a tensor, or a tuple of them, not a {type(example).__name__}")
    general = prove(scratch_copy(module))[0]
    if examples and (general.sampled or not general.convex):
        return prove(scratch_copy(module), examples=[x.detach() for x in examples])[0]
    return general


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


def prove(
    scratch: nn.Module, lineage: Lineage | None = None, examples: Sequence[Tensor] | None = None
) -> tuple[Certificate, set[Need]]:
    """Follow every path. With a `lineage` the parameters are unknown, and the signs that they need are returned."""
    traces: list[Trace] = []
    signs: list[bool] = []
    with torch.inference_mode(False), _uncompiled(), _watching(scratch) as faults:
        for path in paths(scratch, faults):
            if (nonnegative := _follow(trace := Trace(scratch, path, lineage), examples)) is not None:
                signs.append(nonnegative)
                traces.append(trace)
    if not signs:
        faults.append("forward raises an error for every input")
    violations = [violation for trace in traces for violation in trace.violations]
    violations = list(dict.fromkeys(violations or [Violation(type(scratch).__name__, fault) for fault in faults]))
    certificate = Certificate(tuple(violations), all(signs) and not faults, any(t.path.is_sampled for t in traces))
    return certificate, set().union(*(trace.needs for trace in traces))


def _follow(trace: Trace, examples: Sequence[Tensor] | None) -> bool | None:
    """Whether the output on one path is non-negative; None if the network itself rejects the path's inputs."""
    try:
        return trace.run(examples)
    except Exception as error:
        frames = []
        entry = error.__traceback__
        while entry is not None:
            frames.append((entry.tb_frame, entry.tb_lasti))
            entry = entry.tb_next
        path, meant = trace.path, error.__context__ is None and any(_bound_to_raise(*frame) for frame in frames)
        unfit = isinstance(error, IndexError | ZeroDivisionError) or "values to unpack" in str(error)
        if (path.choices and meant) or (path.is_sampled and (meant or unfit)):
            return None
        if not isinstance(error, Abort):
            names = [name for frame, _ in frames if (name := trace.name_of(frame))]
            layer = names[-1] if names else type(trace.module).__name__
            trace.violations.append(Violation(layer, f"forward cannot be followed: {_first_line(error)}"))
        return False


def _bound_to_raise(frame: FrameType, offset: int) -> bool:
    """Whether the network's code runs straight into a `raise`. Building the message from symbols may fail first."""
    if not frame.f_globals.get("__name__", "").startswith(("torch.", __name__, "inett.convexity.proof.")):
        for instruction in instructions_from(frame, offset):
            if any(word in instruction.opname for word in ("RAISE", "JUMP", "RETURN", "FOR_ITER", "YIELD")):
                return instruction.opname == "RAISE_VARARGS"
    return False


def _uncompiled() -> AbstractContextManager[Any]:
    """Run the original code of whatever torch.compile wraps. Nothing is wrapped until its slow import has happened."""
    return torch.compiler.set_stance("force_eager") if "torch._dynamo" in sys.modules else nullcontext()


@contextmanager
def _watching(module: nn.Module) -> Iterator[list[str]]:
    """Collect faults, among them the use of random numbers, and leave the generators as they were."""
    devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)

    def generators() -> list[Any]:
        own = [x.get_state() for m in module.modules() for x in vars(m).values() if isinstance(x, torch.Generator)]
        states = [torch.get_rng_state(), *map(torch.cuda.get_rng_state, devices), *own]
        return [random.getstate(), *(state.numpy().tobytes() for state in states)]

    faults: list[str] = []
    with torch.random.fork_rng(devices):
        drawn = generators()
        yield faults
        if generators() != drawn:
            faults.append("forward draws random numbers")
            random.setstate(drawn[0])


def _first_line(error: Exception) -> str:
    return traceback.format_exception_only(error)[0].splitlines()[0]
