"""The files of an example: its case (truth and data) and its reconstructions. Both are versioned .npz archives."""

import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inett.atomic import atomic
from inett.errors import InputError
from inett.solvers.result import Result, Step, Stop

VERSION = 1


@dataclass(frozen=True)
class Case:
    name: str
    truth: np.ndarray
    sinogram: np.ndarray
    delta: float  # the RMS of the noise that was added


@dataclass(frozen=True)
class Entry:
    """One reconstruction of a case."""

    method: str  # as the tables spell it
    alpha: float | None  # NETT's
    result: Result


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


def save_case(path: Path, case: Case) -> None:
    save_arrays(path, "case", {"truth": case.truth, "sinogram": case.sinogram}, name=case.name, delta=case.delta)


def load_case(path: Path) -> Case:
    arrays, facts = load_arrays(path, "case")
    return Case(facts["name"], arrays["truth"], arrays["sinogram"], facts["delta"])


def save_entries(path: Path, entries: Sequence[Entry]) -> None:
    described = [
        {
            "method": entry.method,
            "alpha": entry.alpha,
            "stop": entry.result.stop,
            "level": entry.result.level,
            "history": [asdict(step) for step in entry.result.history],
        }
        for entry in entries
    ]
    images = np.stack([entry.result.image for entry in entries])
    save_arrays(path, "reconstructions", {"images": images}, entries=described)


def load_entries(path: Path) -> list[Entry]:
    arrays, facts = load_arrays(path, "reconstructions")
    return [
        Entry(
            entry["method"],
            entry["alpha"],
            Result(image, tuple(Step(**step) for step in entry["history"]), Stop(entry["stop"]), entry["level"]),
        )
        for image, entry in zip(arrays["images"], facts["entries"], strict=True)
    ]
