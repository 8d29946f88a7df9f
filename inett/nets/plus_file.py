"""The weight file of a `plus` model."""

from pathlib import Path
from typing import Any

import torch

from inett.errors import InputError
from inett.nets.certificate import certify
from inett.nets.fields import Fields
from inett.nets.plus import PlusModel
from inett.nets.weights import load_network, save_tensors

KIND = "plus model"


def save_plus(path: Path, model: PlusModel, training: dict[str, Any]) -> None:
    _check(model, path)
    architecture = {"filters": model.filters, "widths": model.widths}
    save_tensors(path, KIND, model.state_dict(), architecture=architecture, training=training)


def load_plus(path: Path) -> PlusModel:
    model = load_network(path, KIND, PlusModel)
    _check(model, path)
    return model.requires_grad_(False)


def require_certified(fields: Fields, origin: object) -> None:
    if violations := certify(fields).violations:
        raise InputError(f"the network from {origin} is not convex: {violations[0]}")


def _check(model: PlusModel, path: Path) -> None:
    with torch.no_grad():
        require_certified(model.unguided(torch.Size((1, 1))), path)
