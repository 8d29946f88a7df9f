"""Step 1, files: the parts of a scan, from its own file, from other files or from arrays."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass

from numpy.typing import ArrayLike

from inett.files.formats.array import Array
from inett.files.opening import given_array, open_arrays
from inett.scans.contents import Contents, Frames, find_angles, find_frames, find_scan
from inett.settings.scan import Scan


@dataclass(frozen=True)
class Sources:
    """`contents` is what the scan's file says. The other fields are the parts that the settings leave in force."""

    contents: Contents
    flats: Frames | None
    darks: Frames | None
    angles: Array | None
    angles_from: str  # what messages call their file


def open_sources(scan: Scan, given: Mapping[str, ArrayLike], files: ExitStack) -> Sources:
    """`given` holds arrays that stand in for the files of those fields of `scan`; `files` closes the others."""

    def opened(field: str) -> tuple[dict[str, Array], str]:
        if field in given:
            return given_array(given[field], field), f"the argument '{field}'"
        return open_arrays(getattr(scan, field), files), str(getattr(scan, field))

    def frames(role: str) -> Frames | None:
        if getattr(scan, role) is not None:
            return find_frames(*opened(role), role)
        return None if scan.transmission is False else getattr(contents, role)

    contents = find_scan(*opened("sinogram"), scan.array)
    angles, source = contents.angles if scan.span is None else None, str(scan.sinogram)
    if scan.angles is not None:
        arrays, source = opened("angles")
        angles = find_angles(arrays, source)
    return Sources(contents, frames("flats"), frames("darks"), angles, source)
