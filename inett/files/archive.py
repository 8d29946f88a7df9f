"""Versioned .npz archives: arrays, and a JSON header that names the format."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from inett.errors import InputError
from inett.files.atomic import atomic

VERSION = 1


def save_arrays(path: Path, kind: str, arrays: Mapping[str, np.ndarray], **facts: Any) -> None:
    """Store `arrays`, and `facts` as JSON, under the format name `kind`."""
    members: dict[str, Any] = {"header": json.dumps({"format": kind, "version": VERSION, **facts}), **arrays}
    with atomic(path) as partial, partial.open("wb") as file:
        np.savez(file, **members)


def load_arrays(path: Path, kind: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays and facts that `save_arrays` stored."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        facts = json.loads(str(arrays.pop("header")))
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as an inett {kind} file: {error}") from None
    if facts.get("format") != kind:
        raise InputError(f"{path} is not an inett {kind} file")
    if facts["version"] > VERSION:
        raise InputError(f"{path} has format version {facts['version']}, from a newer inett; upgrade inett")
    return arrays, facts
