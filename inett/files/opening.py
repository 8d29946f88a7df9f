"""Opening a file's arrays, in whichever format its first bytes tell."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from inett.errors import InputError
from inett.files.formats import FORMATS, MATLAB, TEXT, Format
from inett.files.formats.array import Array, Index, in_memory
from inett.files.formats.table import encoding_of


def open_arrays(path: Path, files: ExitStack) -> dict[str, Array]:
    """The arrays in a file, by name; the only array of a format without names is called "". `files` closes it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give one file, such as a TIFF stack")
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file; save its content to one first")
    kind = _recognise(path)
    with kind.damage_named(path):
        return {name: _guarded(array, path, kind) for name, array in kind.read(kind.arrays, path, files).items()}


def given_array(values: ArrayLike, what: str) -> dict[str, Array]:
    """An array from Python, as if it were a file. Masked values become NaN."""
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)  # type: ignore[union-attr]
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{what} must be a path or an array of numbers ({error})") from error
    return {"": in_memory(array)}


def _recognise(path: Path) -> Format:
    with path.open("rb") as file:
        start = file.read(8192)
    if not start:
        raise InputError(f"{path} is empty")
    known = [kind for kind in FORMATS if kind.arrays]
    for kind in known:
        if kind.signature and re.match(kind.signature, start, re.DOTALL):
            return kind
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data; run git lfs pull")
    is_text, ending = encoding_of(start[:4096]) is not None, path.suffix.lower()
    if ending in MATLAB.endings:  # version 4 has no signature, and save -ascii writes text
        return TEXT if is_text else MATLAB
    if any(ending in kind.endings for kind in known):
        raise InputError(f"{path} does not start as a {ending} file does: it is damaged, or of another format")
    if not is_text:
        raise InputError(f"{path} is in none of the formats that inett reads: {', '.join(kind.name for kind in known)}")
    return TEXT


def _guarded(array: Array, path: Path, kind: Format) -> Array:
    def read(index: Index) -> np.ndarray:
        with kind.damage_named(path):
            return array.read(index)

    return replace(array, read=read)
