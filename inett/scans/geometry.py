"""Step 3, geometry: from the settings, the file, and the middle slice."""

import warnings
from dataclasses import replace

from inett.ct.axis import find_axis
from inett.ct.geometry import FanBeam, Geometry, ParallelBeam
from inett.ct.sinogram import Sinogram
from inett.errors import InputError
from inett.scans import slips
from inett.scans.angles import in_degrees, require_one_per_view, spread
from inett.scans.integrals import checked_probe
from inett.scans.readings import Readings
from inett.scans.sources import Sources
from inett.settings.scan import Scan


def find_geometry(sources: Sources, readings: Readings, scan: Scan) -> Geometry:
    """Of the views that are used. The checks look at all of them."""
    geometry = _stated(sources, readings, scan)
    probe = checked_probe(readings, scan.transmission)
    span_fits = sources.angles is not None or slips.check_span(probe, geometry, scan.span, scan.endpoint)
    center = _center(probe, geometry, scan, span_fits)
    return replace(geometry, angles=geometry.angles[:: scan.every], center=center)


def _stated(sources: Sources, readings: Readings, scan: Scan) -> Geometry:
    views, detectors = readings.stack.views, readings.stack.detectors
    if sources.angles is None:
        angles = spread(views, scan.span or 180, scan.endpoint)
    else:
        require_one_per_view(sources.angles.size, views, detectors, sources.angles_from)
        angles = in_degrees(sources.angles, sources.angles_from)
    origin, detector, pixel = (
        getattr(scan, name) or sources.contents.lengths.get(name)
        for name in ("source_origin", "source_detector", "detector_pixel")
    )
    size = scan.size or detectors
    if origin is None or detector is None:
        return ParallelBeam(size, angles=angles, detectors=detectors, detector_pixel=pixel or 1)
    if pixel is None and scan.source_origin is None:
        raise InputError(f"{scan.sinogram} states a fan beam's distances but no pixel; give --detector-pixel")
    return FanBeam(
        size,
        source_origin=origin,
        source_detector=detector,
        angles=angles,
        detectors=detectors,
        detector_pixel=pixel or 1,
    )


def _center(probe: Sinogram, geometry: Geometry, scan: Scan, span_fits: bool) -> float:
    if scan.center is None:
        if span_fits:  # wrong angles would be blamed on the axis
            slips.check_center(find_axis(probe.values, geometry, trust_middle=True), geometry)
        return geometry.center
    if scan.center == "auto":
        axis = find_axis(probe.values, geometry)
        if not axis.is_clear:
            warnings.warn(
                f"the data do not fix the rotation axis well, and column {axis.column:.1f} is a guess; "
                "check the angles, or give --center COLUMN",
                stacklevel=1,
            )
        return round(axis.column, 2)
    if not 0 <= scan.center <= geometry.detectors - 1:
        raise InputError(
            f"--center {scan.center:g} is off the detector: give the axis's column, from 0 to "
            f"{geometry.detectors - 1}, not its distance from the middle"
        )
    return scan.center
