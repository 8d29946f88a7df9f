"""Weight files: safetensors, with the architecture, the training settings and a format version as metadata."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import safetensors.torch
import torch
from torch import Tensor

from inett.errors import InputError
from inett.files.atomic import atomic

# The kinds of network.
UNET, PLUS, CERTIFIED, POST = "U-net", "plus model", "certified model", "post-processing U-net"
VOLUME = "plus model for volumes"
VERSIONS = {PLUS: 2}  # of each kind, if above 1
Network = TypeVar("Network", bound=torch.nn.Module)


def save_tensors(path: Path, kind: str, tensors: Mapping[str, Tensor], **facts: Any) -> None:
    header = json.dumps({"format": kind, "version": VERSIONS.get(kind, 1), **facts})
    plain = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    with atomic(path) as partial:
        partial.write_bytes(safetensors.torch.save(plain, {"inett": header}))


def kind_of(path: Path, *kinds: str) -> str:
    """Which of these `kinds` a file is, from its header alone."""
    with _opened(path, kinds) as (_, facts):
        return facts["format"]


def load_tensors(path: Path, kind: str) -> tuple[dict[str, Tensor], dict[str, Any]]:
    with _opened(path, (kind,)) as (file, facts):
        return {name: file.get_tensor(name).clone() for name in file.keys()}, facts  # noqa: SIM118


@contextmanager
def _opened(path: Path, kinds: tuple[str, ...]) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        with safetensors.safe_open(path, "pt") as file:
            facts = json.loads((file.metadata() or {})["inett"])
            if facts["version"] > VERSIONS.get(facts["format"], 1):
                raise InputError(f"{path} has format version {facts['version']}, from a newer inett; upgrade inett")
            if facts["format"] not in kinds:
                raise InputError(f"{path} holds a {facts['format']}, not a {' or a '.join(kinds)}")
            yield file, facts
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, KeyError, TypeError, ValueError, safetensors.SafetensorError):
        raise InputError(f"{path} is damaged, or is not a safetensors file written by inett") from None


def load_network(path: Path, kind: str, build: Callable[..., Network]) -> Network:
    """The network that `build` makes of the stored architecture, with the stored weights, in evaluation mode."""
    tensors, facts = load_tensors(path, kind)
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path} holds weights that are not finite")
    try:
        sizes = {key: tuple(size) if isinstance(size, list) else size for key, size in facts["architecture"].items()}
        # No layer is wider than the widest tensor, so a damaged header cannot ask for all memory.
        if max(map(np.max, sizes.values())) > max(max(tensor.shape, default=0) for tensor in tensors.values()):
            raise ValueError
        with torch.random.fork_rng(devices=[]):
            net = build(**sizes)
        net.load_state_dict(tensors)
    except (AttributeError, KeyError, TypeError, ValueError, RuntimeError):
        raise InputError(f"the weights in {path} do not fit the architecture that it states") from None
    return net.eval()
