"""Which files make up a scan that is a folder or a pattern, and in which order. It uses the standard library only."""

import glob
import math
import os
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from inett.errors import InputError
from inett.files.formats import MRC
from inett.files.search import LITTER

ENDINGS = (".tif", ".tiff", ".png")
# Darks first, since their names may say "flat field" too.
ROLES = {
    "darks": re.compile(r"dark|(?<![a-z])(di|df|offset)(?![a-z])"),
    "flats": re.compile(r"flat|white|bright|open.?beam|(?<![a-z])(io|ob|ff|gain|ref(hst|erence)?s?)(?![a-z])"),
}
_NUMBER = re.compile(r"(?:(?<![a-z0-9])[-+])?\d+(?:\.\d+)?")


@dataclass(frozen=True)
class FrameFiles:
    by_role: dict[str, list[Path]]  # the views are under "", beside "flats" and "darks"
    strays: list[Path]  # images that are not named as the views are
    gap: str  # in the views' numbering, in words


def is_many(path: Path) -> bool:
    return path.is_dir() or (not path.exists() and re.search(r"[*?[]", str(path)) is not None)


def frame_files(path: Path) -> FrameFiles:
    """Of a folder, with its folders of flats and darks, or of a pattern."""
    files = _images(path)
    common = re.sub(r"[a-z0-9]*$", "", os.path.commonprefix([file.name.lower() for file in files]))  # noqa: RUF071
    named = {file: _role(file.stem.lower()[len(common) :]) for file in files}
    named = dict.fromkeys(files, "") if len(set(named.values())) == 1 else named
    by_role = {role: [file for file in files if named[file] == role] for role in ("", *ROLES)}
    for folder in sorted(path.iterdir()) if path.is_dir() else ():
        if folder.is_dir() and (role := _role(folder.name.lower())) and not LITTER.fullmatch(folder.name):
            by_role[role] += _images(folder)
    views, strays = _in_order(by_role[""], path)
    if not any(by_role.values()):
        raise InputError(f"{path} {'is a folder with' if path.is_dir() else 'matches'} no TIFF or PNG file")
    # Flats that are taken between the views may share their numbering.
    between = [file for role in ROLES for file in by_role[role]]
    gap = _gap(views, []) and _gap(views, between)
    return FrameFiles({role: found for role, found in (by_role | {"": views}).items() if found}, strays, gap)


def member_files(paths: list[Path]) -> list[Path]:
    """Every file that is read for these inputs."""
    found = []
    for path in paths:
        if is_many(path):
            found += [file for files in frame_files(path).by_role.values() for file in files]
        else:
            found += filter(None, [path, tilt_file(path) if path.suffix.lower() in MRC.endings else None])
    return found


def tilt_file(path: Path) -> Path | None:
    """IMOD's refined angles come before the microscope's."""
    places = (Path(f"{stem}{end}") for end in (".tlt", ".rawtlt") for stem in (path.with_suffix(""), path))
    return next((place for place in places if place.is_file()), None)


def _images(path: Path) -> list[Path]:
    found = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207 (it may be absolute)
    return sorted(file for file in found if file.suffix.lower() in ENDINGS and not LITTER.fullmatch(file.name))


def _role(name: str) -> str:
    return next((role for role, pattern in ROLES.items() if pattern.search(name)), "")


def _numbers(file: Path) -> tuple[float, ...]:
    return tuple(map(float, _NUMBER.findall(file.stem.lower())))


def _in_order(files: list[Path], path: Path) -> tuple[list[Path], list[Path]]:
    """The files that are named alike but for their numbers, by those; and the few others."""
    forms = {file: _NUMBER.sub("#", file.stem.lower()) + file.suffix.lower()[:4] for file in files}
    counts = Counter(forms.values()).most_common()
    if len(counts) > 1 and counts[0][1] < 0.8 * len(files):
        first, second = (next(file.name for file in files if forms[file] == form) for form, _ in counts[:2])
        raise InputError(
            f"{path} holds files named like {first} and like {second}; pick one series with a quoted pattern"
        )
    alike = [file for file in files if forms[file] == counts[0][0]]
    # A sign that every name has is a hyphen.
    signs = [
        -1 if all(math.copysign(1, number) < 0 for number in field) else 1
        for field in zip(*map(_numbers, alike), strict=True)
    ]
    alike.sort(key=lambda file: [sign * number for sign, number in zip(signs, _numbers(file), strict=True)])
    return alike, [file for file in files if forms[file] != counts[0][0]]


def _gap(views: list[Path], between: list[Path]) -> str:
    """In the first number that tells the views apart. Names may count in any step, such as the angle."""
    fields = [field for field in zip(*map(_numbers, views), strict=True) if len(set(field)) == len(views) > 2]
    if not fields:
        return ""
    steps = [abs(b - a) for a, b in pairwise(fields[0])]
    usual, taken = sorted(steps)[len(steps) // 2], {number for file in between for number in _numbers(file)}
    for (a, b), (before, after), step in zip(pairwise(fields[0]), pairwise(views), steps, strict=True):
        if step > 1.6 * usual and not (usual == 1 and step - 1 <= sum(a < number < b for number in taken)):
            return f"the numbering has a gap between {before.name} and {after.name}"
    return ""
