"""Checkpoints, from which training goes on as if it had not stopped.

The trainers draw every random number from the seed and the step, and the learning rate is a function of the step, so
the step is the whole state of both.
"""

import json
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from inett.errors import InputError
from inett.files.weights import load_tensors, save_tensors

KIND = "checkpoint"


@dataclass
class Progress:
    step: int = 0
    history: list[dict[str, float]] = field(default_factory=list)


class Checkpoint:
    """A file that holds the state of one training run, which `identity` (settings, data and code) describes."""

    def __init__(self, path: Path, identity: dict[str, Any], seconds: float) -> None:
        self.path, self._seconds = path, seconds
        self._identity = json.dumps(identity, sort_keys=True)
        self._saved = time.monotonic()

    def restore(self, net: torch.nn.Module, optimiser: torch.optim.Optimizer) -> Progress:
        if not self.path.exists():
            return Progress()
        try:
            tensors, facts = load_tensors(self.path, KIND)
            if facts["identity"] != self._identity:
                raise InputError(f"{self.path} comes from other settings, data or code")
        except InputError as error:
            print(f"{error}: starting afresh", file=sys.stderr)
            return Progress()
        net.load_state_dict({name: tensors[f"net/{name}"] for name in net.state_dict()})
        state = optimiser.state_dict()
        for i, parameter in enumerate(p for group in optimiser.param_groups for p in group["params"]):
            if f"adam/{i}/step" in tensors:
                # Fused Adam needs its moments in the parameter's own memory layout.
                state["state"][i] = {"step": tensors[f"adam/{i}/step"]} | {
                    name: torch.empty_like(parameter).copy_(tensors[f"adam/{i}/{name}"])
                    for name in ("exp_avg", "exp_avg_sq")
                }
        optimiser.load_state_dict(state)
        print(f"resuming from step {facts['step']}", file=sys.stderr)
        return Progress(facts["step"], facts["history"])

    def save_if_due(self, net: torch.nn.Module, optimiser: torch.optim.Optimizer, done: Progress) -> None:
        if time.monotonic() - self._saved < self._seconds:
            return
        tensors = {f"net/{name}": tensor for name, tensor in net.state_dict().items()}
        for i, moments in optimiser.state_dict()["state"].items():
            tensors |= {f"adam/{i}/{name}": tensor for name, tensor in moments.items()}
        save_tensors(self.path, KIND, tensors, identity=self._identity, step=done.step, history=done.history)
        self._saved = time.monotonic()
