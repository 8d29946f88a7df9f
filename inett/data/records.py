"""The files of a case (truth and data) and of reconstructions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from inett.files.archive import load_arrays, save_arrays
from inett.solvers.result import Result, Step, Stop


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
    seconds: float | None = None
    tuned: bool = False  # on the truth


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
            "seconds": entry.seconds,
            "tuned": entry.tuned,
            "stop": entry.result.stop,
            "level": entry.result.level,
            "history": [asdict(step) for step in entry.result.history],
        }
        for entry in entries
    ]
    images = np.stack([entry.result.image for entry in entries])
    save_arrays(path, "reconstructions", {"images": images}, entries=described)


def load_entries(*paths: Path) -> list[Entry]:
    return [
        Entry(
            entry["method"],
            entry["alpha"],
            Result(image, tuple(Step(**step) for step in entry["history"]), Stop(entry["stop"]), entry["level"]),
            entry.get("seconds"),
            entry.get("tuned", False),
        )
        for arrays, facts in (load_arrays(path, "reconstructions") for path in paths)
        for image, entry in zip(arrays["images"], facts["entries"], strict=True)
    ]
