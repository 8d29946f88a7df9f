"""A scan's files and settings, resolved into a geometry and the line integrals of each slice."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

from inett.ct.geometry import FanBeam, Geometry, ParallelBeam
from inett.errors import InputError
from inett.scans import counts, limits, slips
from inett.scans.angles import in_degrees, require_one_per_view, spread
from inett.scans.axes import arrange
from inett.scans.center import find_axis
from inett.scans.contents import Frames, find_angles, find_frames, find_scan
from inett.scans.counts import Rays
from inett.scans.files import given_array, open_arrays
from inett.scans.formats.array import Array
from inett.scans.stack import Stack, matching, pick_slices
from inett.settings.scan import Scan


class Measurement:
    """An open scan. Making one checks the input, and reads only the slices that the checks need.

    Attributes:
        geometry: of the views that are used.
        slices: the numbers of the slices to reconstruct.
        is_stack: whether the result has an axis of slices.
        center_from: "given", "found" or "middle".
    """

    def __init__(self, scan: Scan, given: Mapping[str, ArrayLike], files: ExitStack) -> None:
        """`given` holds arrays that stand in for the files of those fields of `scan`; `files` closes the others."""
        self._scan, self._given, self._files = scan, given, files
        self.contents = find_scan(*self._open("sinogram"), scan.array)
        flats, darks = self._frames("flats"), self._frames("darks")
        self.transmission = bool(flats or darks) if scan.transmission is None else scan.transmission

        angles, source = self._listed_angles()
        count = None if angles is None else angles.size
        self.stack = stack = arrange(
            self.contents.projections, scan.axes or self.contents.axes, count, self.transmission
        )
        limits.check_sinogram(stack.views, stack.detectors)
        self._size = scan.size or stack.detectors
        limits.check_reconstruction(len(range(0, stack.views, scan.every)), stack.detectors, self._size, scan.method)
        if scan.every >= stack.views > 1:
            raise InputError(f"--every {scan.every} leaves only one of the {stack.views} views")
        self.slices = pick_slices(scan.slices, stack.slices)
        self.is_stack = stack.slices > 1 if scan.slices is None else ":" in scan.slices
        self.flats = matching(flats, stack, "flats") if flats else None
        self.darks = matching(darks, stack, "darks") if darks else None

        if angles is None:
            degrees = spread(stack.views, scan.span or 180, scan.endpoint)
        else:
            require_one_per_view(angles.size, stack.views, stack.detectors, source)
            degrees = in_degrees(angles, source)
        all_views = self._geometry(degrees, None)
        probe = self._checked_probe()
        span_fits = angles is not None or slips.check_span(probe, all_views, scan.span, scan.endpoint)
        self.center_from = {None: "middle", "auto": "found"}.get(scan.center, "given")  # type: ignore[arg-type]
        self.geometry = self._geometry(degrees[:: scan.every], self._center(probe, all_views, span_fits))

    def rays(self) -> Iterator[Rays]:
        """The line integrals of each slice, in the views that are used."""
        for number, (values, flat, dark) in zip(self.slices, self._raw(self.slices), strict=True):
            rays = self._convert(values, flat, dark)
            used = slice(None, None, self._scan.every)
            rays = Rays(np.ascontiguousarray(rays.values[used]), np.ascontiguousarray(rays.valid[used]), rays.open_beam)
            self._require_some(rays, number)
            if left_out := np.count_nonzero(~rays.valid):
                warnings.warn(f"{left_out} of {rays.valid.size} rays are left out: {self._faults()}", stacklevel=1)
            yield rays

    def _open(self, field: str) -> tuple[dict[str, Array], str]:
        """The arrays of an input, and what messages call it."""
        if field in self._given:
            return given_array(self._given[field], field), f"the argument '{field}'"
        path = getattr(self._scan, field)
        return open_arrays(path, self._files), str(path)

    def _frames(self, role: str) -> Frames | None:
        if getattr(self._scan, role) is not None:
            return find_frames(*self._open(role), role)
        return None if self._scan.transmission is False else getattr(self.contents, role)

    def _listed_angles(self) -> tuple[Array | None, str]:
        if self._scan.angles is not None:
            arrays, source = self._open("angles")
            return find_angles(arrays, source), source
        return self.contents.angles if self._scan.span is None else None, str(self._scan.sinogram)

    def _geometry(self, angles: np.ndarray, center: float | None) -> Geometry:
        origin, detector, pixel = (
            getattr(self._scan, name) or self.contents.lengths.get(name)
            for name in ("source_origin", "source_detector", "detector_pixel")
        )
        size, detectors = self._size, self.stack.detectors
        if origin is None or detector is None:
            return ParallelBeam(size, angles=angles, detectors=detectors, center=center, detector_pixel=pixel or 1)
        if pixel is None and self._scan.source_origin is None:
            raise InputError(f"{self._scan.sinogram} states a fan beam's distances but no pixel; give --detector-pixel")
        return FanBeam(
            size,
            source_origin=origin,
            source_detector=detector,
            angles=angles,
            detectors=detectors,
            center=center,
            detector_pixel=pixel or 1,
        )

    def _raw(self, slices: range) -> Iterator[tuple[np.ndarray, np.ndarray | None, np.ndarray | None]]:
        """Each slice's recorded values, mean flat and mean dark."""

        def means(frames: Stack | None) -> Iterator[np.ndarray | None]:
            return repeat(None) if frames is None else map(counts.mean_frame, frames.sinograms(slices))

        return zip(self.stack.sinograms(slices), means(self.flats), means(self.darks), strict=False)

    def _convert(self, values: np.ndarray, flat: np.ndarray | None, dark: np.ndarray | None) -> Rays:
        return counts.from_counts(values, flat, dark) if self.transmission else counts.from_line_integrals(values)

    def _checked_probe(self) -> Rays:
        """All the views of the middle one of the slices, which stands for the stack in every check."""
        number = self.slices[len(self.slices) // 2]
        values, flat, dark = next(self._raw(range(number, number + 1)))
        if self.transmission:
            slips.check_counts(values, flat, insisted=bool(self._scan.transmission) and flat is not None)
        rays = self._convert(values, flat, dark)
        self._require_some(rays, number)
        if not self.transmission and self._scan.transmission is None:
            slips.check_line_integrals(rays)
        return rays

    def _center(self, probe: Rays, geometry: Geometry, span_fits: bool) -> float | None:
        center = self._scan.center
        if center is None:
            if span_fits:  # wrong angles would be blamed on the axis
                slips.check_center(find_axis(probe.values, geometry, trust_middle=True), geometry)
            return None
        if center == "auto":
            axis = find_axis(probe.values, geometry)
            if not axis.is_clear:
                warnings.warn(
                    f"the data do not fix the rotation axis well, and column {axis.column:.1f} is a guess; "
                    "check the angles, or give --center COLUMN",
                    stacklevel=1,
                )
            return round(axis.column, 2)
        if not 0 <= center <= geometry.detectors - 1:
            raise InputError(
                f"--center {center:g} is off the detector: give the axis's column, from 0 to "
                f"{geometry.detectors - 1}, not its distance from the middle"
            )
        return center

    def _require_some(self, rays: Rays, number: int) -> None:
        if not rays.valid.any():
            where = f" of slice {number}" if self.stack.slices > 1 else ""
            advice = "; are the flats and the darks swapped?" if self.flats and self.darks else ""
            raise InputError(f"no ray{where} can be used: {self._faults()}{advice}")

    def _faults(self) -> str:
        if self.transmission:
            return "their counts or flats are NaN, infinite, zero or negative (after taking off the darks)"
        return "their values are NaN or infinite"
