"""All the ways in which `forward` can run: each branch on a size, each autograd mode, each state of the module."""

import hashlib
import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from types import FrameType
from typing import Any

import torch
from torch import Tensor, nn

MOST_PATHS = 256
MODES: tuple[Callable[[], AbstractContextManager[Any]], ...] = torch.enable_grad, torch.no_grad, torch.inference_mode
SIZES, RANKS, LARGEST = (1, 2, 3, 4, 5, 6, 50), 6, 5000
USUAL = 4, 4


@dataclass
class Path:
    """One run. `choices` answers its first branches. Later ones are answered False, and appended."""

    choices: list[bool]
    sizes: tuple[int | None, int]  # where one is needed: every size, or None for mixed ones; and every rank
    stored: list[Tensor]  # in the module
    _conversions: list[tuple[Any, FrameType, int]] = field(default_factory=list)  # of unknown sizes, and where
    _branches: int = 0

    def decide(self) -> bool:
        if self._branches == len(self.choices):
            self.choices.append(False)
        self._branches += 1
        return self.choices[self._branches - 1]

    @cached_property
    def dtype(self) -> torch.dtype:
        """Of the input, where the module has none of its own."""
        return torch.float64 if self.decide() else torch.float32

    @property
    def is_sampled(self) -> bool:
        return bool(self._conversions)

    @property
    def literals(self) -> set[int]:
        """In the code that made a size a Python number."""
        return {value for _, frame, _ in self._conversions for value in frame.f_code.co_consts if type(value) is int}

    def sampled(self, unknown: Any, frame: FrameType) -> Any:
        self._conversions.append((unknown, frame, frame.f_lasti))
        return unknown.sample()

    def passed_on(self, operands: list[Any], frame: FrameType) -> None:
        """Torch's argument parser tries out whether a size is an integer, and then hands it on as it is."""
        while self._conversions:
            unknown, *place = self._conversions[-1]
            if place != [frame, frame.f_lasti] or not any(operand is unknown for operand in operands):
                return
            self._conversions.pop()

    def size(self) -> int:
        return self.sizes[0] or self._random.choice(SIZES)

    def rank(self) -> int:
        return self.sizes[1]

    def shape(self) -> torch.Size:
        return torch.Size(self.size() for _ in range(self.rank()))

    @cached_property
    def _random(self) -> random.Random:
        return random.Random(self.rank())


def paths(module: nn.Module, faults: list[str]) -> Iterator[Path]:
    """Each is to be run before the next is asked for, in the state and the mode that are then set.

    A module may change itself once, as by clamping its weights. Everything is then followed again from there.
    """
    states = [_Snapshot(module)]
    for state in states:
        for mode in MODES:
            for path in _branches(state, faults):
                with mode():
                    yield path
                if (after := _Snapshot(module)).contents != state.contents:
                    if state is not states[0] or len(states) > 3:
                        faults.append("forward keeps changing the module's own state")
                        return
                    states += [after] * all(after.contents != other.contents for other in states)


def _branches(state: "_Snapshot", faults: list[str]) -> Iterator[Path]:
    """Sizes that become Python numbers are sampled, with the numbers that the code names, and their neighbours."""
    samples: list[tuple[int | None, int]] = [USUAL]
    for sizes in samples:
        pending: list[list[bool]] = [[]]
        for _ in range(MOST_PATHS):
            state.restore()
            yield (path := Path(list(given := pending.pop()), sizes, [tensor for tensor, _ in state.tensors]))
            pending += [[*path.choices[:i], True] for i in range(len(given), len(path.choices))]
            if path.is_sampled:
                named = {n + step for n in path.literals | state.numbers for step in (-1, 0, 1)}
                wanted: list[tuple[int | None, int]] = [
                    (n, USUAL[1]) for n in sorted({*SIZES, *named}) if 0 < n < LARGEST
                ]
                wanted += [(size, rank) for size in (USUAL[0], None) for rank in range(1, RANKS + 1)]
                samples += [sample for sample in dict.fromkeys(wanted) if sample not in samples]
            if not pending:
                break
        else:
            faults.append(f"forward has more than {MOST_PATHS} paths that depend on the input's shape")
            return


class _Snapshot:
    """The numbers and tensors that a module holds."""

    def __init__(self, module: nn.Module) -> None:
        holders: list[dict[str, Any]] = [d for m in module.modules() for d in (vars(m), m._parameters, m._buffers)]
        self._holders = [(holder, dict(holder)) for holder in holders]
        values = [value for holder in holders for value in holder.values()]
        self.tensors = [(x, x.detach().clone()) for x in values if _is_plain(x)]
        self.numbers = {x for x in values if type(x) is int}
        self.contents = [_digest(x) if _is_plain(x) else repr(x) if type(x) in _SIMPLE else type(x) for x in values]

    def restore(self) -> None:
        for holder, saved in self._holders:
            holder.clear()
            holder.update(saved)
        for tensor, saved_tensor in self.tensors:
            if not tensor.is_inference():
                tensor.data = saved_tensor.clone()


_SIMPLE = bool, int, float, str


def _is_plain(value: Any) -> bool:
    return type(value) in (Tensor, nn.Parameter) and value.layout == torch.strided and not value.is_meta


def _digest(tensor: Tensor) -> bytes:
    return hashlib.sha1(tensor.detach().cpu().resolve_conj().flatten().clone().view(torch.uint8).numpy().data).digest()
