"""What is decided once for a whole scan."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pydantic import BaseModel, ConfigDict

from inett.ct.calibration import LAWFUL, Laws
from inett.ct.geometry import Geometry
from inett.ct.volume.motion import Motion
from inett.ct.volume.slab import Slab
from inett.memory import available_memory, require_memory
from inett.scans import limits
from inett.scans.geometry import Setup
from inett.scans.readings import Readings
from inett.scans.record import Record
from inett.scans.rows import Rows
from inett.scans.survey import shared_laws
from inett.settings.scan import Scan

OVERLAP = 3  # slices on each side that are solved and thrown away
VOXELS = 2**23  # in a slab, if that leaves it between these thicknesses:
THINNEST, THICKEST = 16, 72
FEWEST = 3  # slices that are worth coupling
ALONE = 16  # slices in a slab, if they are not coupled


@dataclass(frozen=True)
class Piece:
    """The slices from `first` to before `last`, counted among those that were picked."""

    first: int
    last: int
    around: tuple[int, int] | None  # the detector's rows that face the slices to solve together; None if each is alone
    voxels: int  # of the work
    views: int
    memory: int  # in bytes


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    record: Record  # without its slices
    shape: tuple[int, ...]  # of the result
    offset: bool
    motion: Motion
    laws: Laws | None  # None if each slice is calibrated alone
    pieces: tuple[Piece, ...]

    def rows(self, readings: Readings) -> Rows:
        scan = self.record.settings
        names = [name for name in scan.corrections if self.laws is None or name not in (*LAWFUL, "shifts")]
        geometry = self.record.geometry.measured()
        return Rows(readings, geometry, scan.every, names, self.motion, self.offset, self.laws or {})


def make_plan(record: Record, readings: Readings, setup: Setup, couples: bool, here: bool) -> Plan:
    """`couples` says that the method joins a stack's slices. Unless the slabs are solved `here`, any memory will do."""
    scan, size, count = record.settings, setup.image.size, len(readings.slices)
    shape = (count, size, size) if readings.is_stack else (size, size)
    plan = Plan(record=record, shape=shape, offset=setup.offset, motion=setup.survey.motion, laws=None, pieces=())
    wide, runs = setup.image, []
    if setup.survey.breaks is not None:
        plan = plan.model_copy(update={"laws": shared_laws(plan.rows(readings), setup.survey.fullest)})
        if "outside" in (plan.laws or {}):
            wide = next(plan.rows(readings)(range(readings.middle, readings.middle + 1))).calibrated.geometry
        cuts = sorted(row - readings.slices.start for row in setup.survey.breaks)
        runs = list(pairwise([0, *cuts, count])) if couples or scan.cone else []
    cutter = _Cutter(scan, readings, setup.image, wide)
    pieces = [piece for run in runs for piece in cutter.together(*run)] or cutter.alone(0, count)
    needed = max(piece.memory for piece in pieces)
    if here and scan.cone:
        require_memory(needed, "a slab of this cone beam", "; lower --size, or use fewer views with --every")
    elif here and any(piece.around for piece in pieces) and needed > available_memory():
        warnings.warn(f"each slice is solved alone, since coupling them needs {needed / 1e9:.1f} GB", stacklevel=1)
        pieces = cutter.alone(0, count)
    return plan.model_copy(update={"pieces": tuple(pieces)})


def slab_of(scan: Scan, around: tuple[int, int], rows: int, image: Geometry, wide: Geometry) -> Slab:
    """`wide` is the geometry with room for matter outside the `image`. FDK has no unknowns to close over."""
    slab = Slab.whole(image, rows, scan.cone).seeing(range(*around), image)
    return slab if scan.method == "fbp" else slab.closed(wide)


@dataclass(frozen=True)
class _Cutter:
    scan: Scan
    readings: Readings
    image: Geometry
    wide: Geometry

    @property
    def thickness(self) -> int:
        """A cone's slabs overlap more, so they are thicker."""
        return int(np.clip(VOXELS // self.wide.size**2, THINNEST, THICKEST * (1 + self.scan.cone)))

    def alone(self, first: int, last: int) -> list[Piece]:
        g = self.wide
        memory = limits.memory_for(g.views * g.detectors, g.size**2, self.scan.method)
        memory += ALONE * (limits.BYTES_PER_RAY_KEPT * g.views * g.detectors + 4 * g.size**2)
        return [Piece(a, b, None, (b - a) * g.size**2, g.views, memory) for a, b in _split(first, last, ALONE)]

    def together(self, first: int, last: int) -> list[Piece]:
        """A stack's overlap ends with its run of slices. A cone's reaches past those that were picked."""
        picked, cone, rows = self.readings.slices, self.scan.cone, self.readings.stack.slices
        if not cone and last - first < FEWEST:
            return self.alone(first, last)
        low, high = (0, rows) if cone else (picked[first], picked[last - 1] + 1)
        overlap = OVERLAP * (self.scan.method != "fbp")
        most = self.thickness if last - first <= self.thickness else self.thickness - 2 * overlap
        pieces = []
        for a, b in _split(first, last, max(most // picked.step, 1)):
            around = max(picked[a] - overlap, low), min(picked[b - 1] + 1 + overlap, high)
            slab, g = slab_of(self.scan, around, rows, self.image, self.wide), self.wide
            voxels, rays = len(slab.slices) * g.size**2, len(slab.rows) * g.views * g.detectors
            pieces.append(Piece(a, b, around, voxels, g.views, limits.memory_for_slab(rays, voxels, self.scan.method)))
        return pieces


def _split(first: int, last: int, most: int) -> list[tuple[int, int]]:
    count = -(-(last - first) // most)
    return list(pairwise(first + k * (last - first) // count for k in range(count + 1)))
