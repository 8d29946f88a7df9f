"""Which of a file's arrays are the projections, the angles, the flats and the darks."""

import posixpath
import re
from dataclasses import dataclass, field

import numpy as np

from inett.errors import InputError
from inett.files.formats.array import Array, in_memory

NAMES = {
    "angles": ("angles", "angle", "theta", "thetas", "rotation_angle", "angles_deg", "angles_rad"),
    "flats": ("data_white", "flats", "flat", "whites", "white"),
    "darks": ("data_dark", "darks", "dark"),
}
IMAGE_KEYS = {"projections": 0, "flats": 1, "darks": 2}  # NXtomo's; other values mark frames to leave out
EXCHANGE_AXES = {"y": "slices", "x": "detectors"}
MOST_LISTED = 12


@dataclass(frozen=True)
class Frames:
    """Detector frames: a whole array, or those numbered `picked` along its first axis."""

    array: Array
    picked: np.ndarray | None = None


@dataclass(frozen=True)
class Contents:
    """A scan as its file describes it."""

    name: str
    projections: Frames
    axes: str | None = None  # where the format fixes them
    angles: Array | None = None
    flats: Frames | None = None
    darks: Frames | None = None
    lengths: dict[str, float] = field(default_factory=dict)  # under the names of Scan's fields


def find_scan(arrays: dict[str, Array], source: str, wanted: str | None = None) -> Contents:
    name = _named(arrays, source, wanted) if wanted else _only_candidate(arrays, source)
    array, group = arrays[name], posixpath.dirname(name)
    if _is_nxtomo(arrays, name):
        return _nxtomo(arrays, source, name)
    flats, darks = (_beside(arrays, group, NAMES[role]) for role in ("flats", "darks"))
    return Contents(
        name,
        Frames(array),
        _exchange_axes(name, array),
        _beside(arrays, group, NAMES["angles"]) or _beside(arrays, group, ("parameters/angles",)),
        Frames(flats) if flats else None,
        Frames(darks) if darks else None,
        _helsinki_lengths(arrays, group),
    )


def find_angles(arrays: dict[str, Array], source: str) -> Array:
    """The angles in a file that was given for them."""
    if any(_is_nxtomo(arrays, name) for name in arrays) and (angles := find_scan(arrays, source).angles):
        return angles
    lists = {name: array for name, array in _numeric(arrays).items() if array.rank == 1 or len(arrays) == 1}
    angles = _for_role(lists or arrays, source, "angles")
    if angles.rank > 1:
        raise InputError(f"{source} holds a table of shape {angles.shape}; give one column, or head it 'angle'")
    return angles


def find_frames(arrays: dict[str, Array], source: str, role: str) -> Frames:
    """The flats or the darks in a file that was given for them."""
    if any(_is_nxtomo(arrays, name) for name in arrays) and (frames := getattr(find_scan(arrays, source), role)):
        return frames
    return Frames(_for_role(arrays, source, role))


def _for_role(arrays: dict[str, Array], source: str, role: str) -> Array:
    numeric = _numeric(arrays)
    named = {name: array for name, array in numeric.items() if _leaf(name) in NAMES[role]} or numeric
    if len(named) != 1:
        raise InputError(f"{source} holds {_listing(arrays)}; it must hold one array of numbers, or one named {role}")
    return next(iter(named.values()))


def _only_candidate(arrays: dict[str, Array], source: str) -> str:
    standard = [name for name in arrays if _is_nxtomo(arrays, name) or _is_exchange(name)]
    standard = [name for name in standard if name.endswith("detector/data")] or standard
    others = [name for name in arrays if _leaf(name) not in NAMES["flats"] + NAMES["darks"]]
    for names in (standard, others, list(arrays)):
        found = _numeric({name: arrays[name] for name in names if _may_be_a_scan(arrays[name])})
        if len(found) == 1:
            return next(iter(found))
        if found:
            raise InputError(f"{source} holds several arrays: {_listing(found)}; choose one with --array NAME")
    raise InputError(f"{source} holds {_listing(arrays)}, but a sinogram is real numbers on 2 axes (3 for a stack)")


def _named(arrays: dict[str, Array], source: str, wanted: str) -> str:
    """The array with this name or ending; MATLAB's dots may stand for slashes."""
    if "" in arrays:
        raise InputError(f"{source} holds one array with no name; leave out --array")
    spellings = (wanted.strip("/"), wanted.replace(".", "/"))
    found = [name for name in spellings if name in arrays][:1]
    found = found or [name for name in arrays if name.endswith(tuple(f"/{ending}" for ending in spellings))]
    if len(found) != 1:
        choices = {name: array for name, array in arrays.items() if _may_be_a_scan(array)} or arrays
        raise InputError(f"{wanted!r} does not name one array of {source}, which holds {_listing(choices)}")
    if not _may_be_a_scan(arrays[found[0]]):
        raise InputError(f"{_listing({found[0]: arrays[found[0]]})} is not real numbers on 2 axes (3 for a stack)")
    return found[0]


def _nxtomo(arrays: dict[str, Array], source: str, name: str) -> Contents:
    array, group = arrays[name], posixpath.dirname(name)
    # ESRF's files mark alignment shots, which are no part of the scan, only in image_key_control.
    stored = _beside(arrays, group, ("image_key_control", "image_key"))
    keys = stored.values().ravel() if stored else np.empty(0)
    if len(keys) != array.shape[0]:
        raise InputError(f"{source} has {array.shape[0]} frames but {len(keys)} image keys")
    picked = {role: np.flatnonzero(keys == key) for role, key in IMAGE_KEYS.items()}
    frames = {role: Frames(array, numbers) for role, numbers in picked.items() if numbers.size}
    if "projections" not in frames:
        raise InputError(f"{source} has no projections: none of its frames has the image key 0")
    entry = re.sub(r"(^|/)(instrument/[^/]+|data)$", "", group)
    angles = _beside(arrays, entry, ("sample/rotation_angle", "data/rotation_angle"))
    if angles and angles.size == len(keys):
        angles = in_memory(angles.values().ravel()[picked["projections"]], angles.units)
    axes = "views,slices,detectors" if len(array.shape) == 3 else "views,detectors"
    return Contents(name, frames["projections"], axes, angles, frames.get("flats"), frames.get("darks"))


def _exchange_axes(name: str, array: Array) -> str | None:
    stated = [EXCHANGE_AXES.get(axis, "views") for axis in array.axes.split(":")]
    if len(set(stated)) == len(stated) == len(array.shape) and {"views", "detectors"} <= set(stated):
        return ",".join(stated)
    return "views,slices,detectors" if _is_exchange(name) and len(array.shape) == 3 else None


def _helsinki_lengths(arrays: dict[str, Array], group: str) -> dict[str, float]:
    """The fan beam in the `parameters` of the University of Helsinki's open data sets."""
    names = {
        "source_origin": ("parameters/distancesourceorigin",),
        "source_detector": ("parameters/distancesourcedetector",),
        "detector_pixel": ("parameters/pixelsizepost",),  # after binning, unlike pixelSize
    }
    stored = {key: _beside(arrays, group, spellings) for key, spellings in names.items()}
    return {key: float(array.values().item()) for key, array in stored.items() if array and array.size == 1}


def _beside(arrays: dict[str, Array], group: str, names: tuple[str, ...]) -> Array | None:
    """The first of `names` that `group` holds, in any case of letters."""
    lowered = {name.lower(): array for name, array in arrays.items() if array.is_real and array.size}
    paths = (posixpath.join(group.lower(), name) for name in names)
    return next((lowered[path] for path in paths if path in lowered), None)


def _numeric(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays of real numbers, each under its first name only."""
    first = {array.identity or name: name for name, array in reversed(arrays.items())}
    return {name: array for name, array in arrays.items() if array.is_real and array.size and name in first.values()}


def _may_be_a_scan(array: Array) -> bool:
    return array.is_real and array.size > 0 and array.rank >= 2 and len(array.shape) <= 3


def _is_nxtomo(arrays: dict[str, Array], name: str) -> bool:
    return _leaf(name) == "data" and posixpath.join(posixpath.dirname(name), "image_key") in arrays


def _is_exchange(name: str) -> bool:
    return re.fullmatch(r"exchange(_?\d+)?/data", name) is not None


def _leaf(name: str) -> str:
    return posixpath.basename(name).lower()


def _listing(arrays: dict[str, Array]) -> str:
    entries = [
        f"{name or 'an array'} {array.shape}"
        + ("" if array.is_real else " of pickled objects" if array.dtype.hasobject else f" of {array.dtype}")
        for name, array in arrays.items()
    ]
    more = f" and {len(entries) - MOST_LISTED} more" if len(entries) > MOST_LISTED else ""
    return ", ".join(entries[:MOST_LISTED]) + more or "no array"
