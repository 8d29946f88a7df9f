"""The conditions of real scans, on generated objects: the cases of Table 5."""

from dataclasses import dataclass, replace

import numpy as np

from inett.ct.geometry import FanBeam, Geometry, ParallelBeam
from inett.data.anatomy import body_slice
from inett.data.instrument import FAULTS, FINER, averaged, fine_sinogram, measure
from inett.data.materials import material, sample_shape

DEPTH = 2.2  # of the darkest ray


@dataclass(frozen=True)
class Condition:
    views: float = 0.25  # for each column
    photons: float = 15_000
    span: float = 180
    faults: tuple[str, ...] = ()
    seen: float = 1.0  # the share of the object's width that the detector sees
    fan: bool = False


CONDITIONS = {
    "sound": Condition(),
    "dim": Condition(views=1, photons=600),
    "wedge": Condition(span=110),
    "fan": Condition(span=360, fan=True),
    **{fault: Condition(faults=(fault,)) for fault in FAULTS},
    "outside": Condition(seen=0.6),
    "several": Condition(faults=("stripes", "zingers", "drift", "hardening")),
}


def generated_object(size: int, number: int, rng: np.random.Generator) -> np.ndarray:
    """Bodies and materials in turn, inside the field of view, on the finer grid."""
    fine = FINER * size
    if number % 2:
        return (material(fine, rng, FINER) * sample_shape(fine, rng)).clip(0, 1)
    image = body_slice(fine, rng)
    return image * (np.hypot(*np.ogrid[-1 : 1 : fine * 1j, -1 : 1 : fine * 1j]) < 0.95)


def scanned(
    fine: np.ndarray, condition: Condition, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Geometry]:
    """The truth, its sinogram, and a geometry in whose unit of length the one projects to the other."""
    size = len(fine) // FINER
    views = max(2, round(condition.views * size))
    angles = np.arange(views) * condition.span / views
    geometry: Geometry = ParallelBeam(size, angles=angles)
    if condition.fan:
        geometry = FanBeam(size, angles=angles, source_origin=2.5 * size, source_detector=4 * size, detector_pixel=1.6)
    depth = fine_sinogram(fine, geometry)
    unit = DEPTH / depth.max()
    y = measure(unit * depth, condition.photons, condition.faults, rng)
    cut = round((1 - condition.seen) * size / 2)
    kept = slice(cut, size - cut)
    narrowed = replace(geometry, size=size - 2 * cut, detectors=size - 2 * cut, center=geometry.center - cut)
    return averaged(fine)[kept, kept], y[:, kept], narrowed.scaled(unit)
