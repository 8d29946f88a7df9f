"""HDF5 files, which include Data Exchange, NeXus and MATLAB v7.3."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

from inett.errors import InputError
from inett.files.formats.array import Array, Index

MATLAB_NON_NUMBERS = ("char", "logical", "string")


def open_hdf5(path: Path, files: ExitStack) -> dict[str, Array]:
    file = files.enter_context(h5py.File(path, "r", locking="best-effort"))
    return dict(_walk(file, "", ()))


def _walk(node: h5py.HLObject, name: str, ancestors: tuple[h5py.HLObject, ...]) -> Iterator[tuple[str, Array]]:
    """Every dataset under every name: h5py's own visitor skips the links that NeXus files are made of."""
    if node in ancestors:
        return
    ancestors = (*ancestors, node)
    if isinstance(node, h5py.Group):
        for key in node:
            child, link = node.get(key), node.get(key, getlink=True)
            if child is None and key == "data" and isinstance(link, h5py.ExternalLink):
                raise InputError(f"{node.file.filename} keeps its data in {link.filename}, which is missing")
            if child is not None and key not in ("#refs#", "#subsystem#"):
                yield from _walk(child, f"{name}/{key}", ancestors)
    elif isinstance(node, h5py.Dataset) and node.shape is not None:
        matlab_class = _text(node, "MATLAB_class")
        if matlab_class in MATLAB_NON_NUMBERS or "MATLAB_empty" in node.attrs:
            return
        if matlab_class == "cell":
            for number, reference in enumerate(node[()].flat, start=1):
                yield from _walk(node.file[reference], f"{name}/{number}", ancestors)
            return

        def read(index: Index) -> np.ndarray:
            _require_sources(node)
            return node[index]

        units = _text(node, "units") or _text(node, "unit")
        array = Array(node.shape, node.dtype, read, units, _text(node, "axes"), identity=node.id)
        # MATLAB stores columns first, so HDF5 sees its axes reversed.
        yield name.lstrip("/"), array.transposed() if matlab_class else array


def _require_sources(dataset: h5py.Dataset) -> None:
    """HDF5 silently reads zeros in place of a virtual dataset's missing files."""
    here = Path(dataset.file.filename)
    for source in {source.file_name for source in dataset.virtual_sources()} if dataset.is_virtual else ():
        places = (Path(source), here.parent / source, here.parent / Path(source).name)
        if source != "." and "%" not in source and not any(place.exists() for place in places):
            raise InputError(f"{here} keeps its data in {source}, which is missing")


def _text(dataset: h5py.Dataset, attribute: str) -> str:
    parts = np.ravel(dataset.attrs.get(attribute, ""))
    return ":".join(part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts)
