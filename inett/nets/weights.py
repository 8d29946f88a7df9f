"""Weight files: safetensors, with the architecture, the training settings and a format version as metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor

from inett.atomic import atomic
from inett.errors import InputError

VERSION = 1


def save_tensors(path: Path, kind: str, tensors: Mapping[str, Tensor], **facts: Any) -> None:
    header = json.dumps({"format": kind, "version": VERSION, **facts})
    plain = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    with atomic(path) as partial:
        partial.write_bytes(safetensors.torch.save(plain, {"inett": header}))


def load_tensors(path: Path, *kinds: str) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """The tensors and facts of a file of one of these `kinds`."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            facts = json.loads((file.metadata() or {})["inett"])
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        kind, newer = facts["format"], facts["version"] > VERSION
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, KeyError, TypeError, ValueError, safetensors.SafetensorError):
        raise InputError(f"{path} is damaged, or is not a safetensors file written by inett") from None
    if newer:
        raise InputError(f"{path} has format version {facts['version']}, from a newer inett; upgrade inett")
    if kind not in kinds:
        raise InputError(f"{path} holds a {kind}, not a {' or a '.join(kinds)}")
    return tensors, facts


def fill(net: torch.nn.Module, tensors: Mapping[str, Tensor], path: Path) -> None:
    """Put `tensors` into `net` and set it to evaluation mode."""
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path} holds weights that are not finite")
    try:
        net.load_state_dict(tensors)
    except RuntimeError:
        raise InputError(f"the weights in {path} do not fit the architecture that it states") from None
    net.eval()
