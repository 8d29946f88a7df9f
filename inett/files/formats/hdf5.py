"""HDF5 files, which include Data Exchange, NeXus and MATLAB v7.3."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import h5py
import hdf5plugin  # noqa: F401  (registers Blosc, bitshuffle, LZ4, Zstandard and more)
import numpy as np

from inett.errors import InputError
from inett.files.formats.array import Array, Index, lost

MATLAB_NON_NUMBERS = ("char", "logical", "string")
DEEPEST = 32  # virtual data sets made of virtual data sets


def open_hdf5(path: Path, files: ExitStack) -> dict[str, Array]:
    return dict(_walk(files.enter_context(_open(path)), "", ()))


def _open(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking="best-effort")


def _walk(node: h5py.HLObject, name: str, ancestors: tuple[h5py.HLObject, ...]) -> Iterator[tuple[str, Array]]:
    """Every dataset under every name: h5py's own visitor skips the links that NeXus files are made of."""
    if node in ancestors:
        return
    ancestors = (*ancestors, node)
    if isinstance(node, h5py.Group):
        for key in node:
            if (child := _child(node, key)) is None:
                path = f"{name}/{key}".lstrip("/")
                yield path, lost(f"{node.file.filename} keeps {path} in {_target(node, key)}, which is missing")
            elif key not in ("#refs#", "#subsystem#"):
                yield from _walk(child, f"{name}/{key}", ancestors)
    elif isinstance(node, h5py.Dataset) and node.shape is not None:
        matlab_class = _text(node, "MATLAB_class")
        if matlab_class in MATLAB_NON_NUMBERS or "MATLAB_empty" in node.attrs:
            return
        if matlab_class == "cell":
            for number, reference in enumerate(node[()].flat, start=1):
                yield from _walk(node.file[reference], f"{name}/{number}", ancestors)
            return
        check = cache(lambda: _require_readable(node, DEEPEST))

        def read(index: Index) -> np.ndarray:
            check()
            return node[index]

        units = _text(node, "units") or _text(node, "unit")
        array = Array(node.shape, node.dtype, read, units, _text(node, "axes"), identity=node.id)
        # MATLAB stores columns first, so HDF5 sees its axes reversed.
        yield name.lstrip("/"), array.transposed() if matlab_class else array


def _child(group: h5py.Group, key: str) -> h5py.HLObject | None:
    try:
        return group.get(key)
    except (RuntimeError, OSError):  # links that go in a circle, or into a damaged file
        return None


def _target(group: h5py.Group, key: str) -> str:
    """Where a dead link ends. NeXus files often link to a link."""
    link = group.get(key, getlink=True)
    if isinstance(link, h5py.SoftLink):
        parent, _, leaf = link.path.rpartition("/")
        holder = _child(group, parent or ".")
        onward = holder.get(leaf, getlink=True) if isinstance(holder, h5py.Group) else None
        link = onward if isinstance(onward, h5py.ExternalLink) else link
    return f"{link.filename} ({link.path})" if isinstance(link, h5py.ExternalLink) else str(getattr(link, "path", key))


def _require_readable(dataset: h5py.Dataset, depth: int) -> None:
    """HDF5 silently reads zeros in place of whatever a virtual dataset's sources lack, at any depth."""
    here, layout = Path(dataset.file.filename), dataset.id.get_create_plist()
    for code, _, _, name in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{here} needs the HDF5 filter {code} {name.decode(errors='replace')[:40]}, which is missing"
            )
    if not depth:
        raise InputError(f"the virtual data set {dataset.name} of {here} is made of itself")
    for file, name in sorted(
        {(one.file_name, one.dset_name) for one in dataset.virtual_sources()} if dataset.is_virtual else ()
    ):
        if "%b" in file + name:  # as many blocks as there are
            continue
        places = [here] if file == "." else [here.parent / file, here.parent / Path(file).name, Path(file)]
        if (place := next((place for place in places if place.is_file()), None)) is None:
            raise InputError(f"{here} keeps its data in {file}, which is missing")
        with _open(place) as source:
            if not isinstance(part := _child(source, name), h5py.Dataset):
                raise InputError(f"{here} keeps its data in {name} of {place}, which is missing")
            _require_readable(part, depth - 1)


def _text(dataset: h5py.Dataset, attribute: str) -> str:
    parts = np.ravel(dataset.attrs.get(attribute, ""))
    return ":".join(part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts)
