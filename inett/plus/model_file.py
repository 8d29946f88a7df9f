"""The weight file of a `plus` model."""

from pathlib import Path
from typing import Any

import torch

from inett.convexity.certificate import certify
from inett.errors import InputError
from inett.files.weights import PLUS, load_network, save_tensors
from inett.plus.fields import Fields
from inett.plus.model import PlusModel


def save_plus(path: Path, model: PlusModel, training: dict[str, Any]) -> None:
    _check(model, path)
    architecture = {"filters": model.filters, "widths": model.widths, "context": model.context}
    save_tensors(path, PLUS, model.state_dict(), architecture=architecture, training=training)


def load_plus(path: Path) -> PlusModel:
    model = load_network(path, PLUS, PlusModel)
    _check(model, path)
    return model.requires_grad_(False)


def require_certified(fields: Fields, origin: object) -> None:
    if violations := certify(fields).violations:
        raise InputError(f"the network from {origin} is not convex: {violations[0]}")


def _check(model: PlusModel, path: Path) -> None:
    with torch.no_grad():
        require_certified(model.unguided(torch.Size((1, 1))), path)
