"""The weight file of a `plus` model."""

from pathlib import Path
from typing import Any

import torch

from inett.convexity.certificate import certify
from inett.errors import InputError
from inett.files.weights import PLUS, VOLUME, kind_of, load_network, save_tensors
from inett.plus.fields import Fields
from inett.plus.model import PlusModel
from inett.plus.volume.model import VolumeModel


def save_plus(path: Path, model: PlusModel, training: dict[str, Any]) -> None:
    _check(model, path)
    architecture = {"filters": model.filters, "widths": model.widths, "context": model.context}
    save_tensors(
        path,
        VOLUME if isinstance(model, VolumeModel) else PLUS,
        model.state_dict(),
        architecture=architecture,
        training=training,
    )


def load_plus(path: Path) -> PlusModel:
    """For slices or for volumes."""
    kind = kind_of(path, PLUS, VOLUME)
    model = load_network(path, kind, PlusModel if kind == PLUS else VolumeModel)
    _check(model, path)
    return model.requires_grad_(False)


def require_certified(fields: Fields, origin: object) -> None:
    """The proof needs no more of a map of weights than its least value."""
    least = type(fields)(fields.filters, fields.weights.amin((0, 2, 3), keepdim=True))
    if violations := certify(least).violations:
        raise InputError(f"the network from {origin} is not convex: {violations[0]}")


def _check(model: PlusModel, path: Path) -> None:
    with torch.no_grad():
        require_certified(model.unguided(torch.Size((3, 3, 3))), path)
