"""The paper's split of the pairs into training, validation and test sets."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from inett.files.archive import load_arrays, save_arrays
from inett.settings.paper import Split


@dataclass(frozen=True)
class Indices:
    """Counted from 0: the paper's s is one more. Each set has its artifact pairs first, then as many clean ones."""

    training: np.ndarray
    validation: np.ndarray
    test: np.ndarray


def split_indices(pairs: int, validation: int, test: int) -> Indices:
    """Cut the artifact half and the clean half at the same places."""
    halves = np.arange(pairs).reshape(2, -1)
    cuts = (pairs - validation - test) // 2, (pairs - test) // 2
    return Indices(*(part.flatten() for part in np.split(halves, cuts, axis=1)))


def write_split(indices: Path, total: int, split: Split) -> None:
    save_arrays(indices, "split", asdict(split_indices(total, split.validation, split.test)))


def load_split(path: Path) -> Indices:
    return Indices(**load_arrays(path, "split")[0])
