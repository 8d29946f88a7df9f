"""Where the work runs: the device and the number of threads."""

import torch

from inett.errors import InputError


def choose_device(name: str) -> torch.device:
    """The device called `name`; "auto" is CUDA where there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("the device is cuda, but torch finds no CUDA device here; use cpu or auto")
    return torch.device(name)
