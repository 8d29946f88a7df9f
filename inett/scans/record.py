"""The last step: the record of a reconstruction, which is written as JSON beside its image."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from inett import __version__
from inett.ct.geometry import FanBeam, Geometry
from inett.ct.sinogram import Sinogram
from inett.scans.readings import Readings
from inett.scans.sources import Sources
from inett.settings.scan import Scan
from inett.solvers.result import Step, Stop

if TYPE_CHECKING:
    from inett.scans.image import Solved


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True)


class InputRecord(_Entry):
    """How the input was read."""

    array: str | None
    shape: tuple[int, ...]
    axes: str
    transmission: bool
    flats: int  # frames
    darks: int


class GeometryRecord(_Entry):
    """The geometry that was used. Lengths are in the unit of `detector_pixel`."""

    beam: Literal["parallel", "fan"]
    size: int
    pixel: float
    views: int
    detectors: int
    detector_pixel: float
    center: float
    center_from: str
    source_origin: float | None = None
    source_detector: float | None = None
    angles: tuple[float, ...]


class SliceRecord(_Entry):
    """One slice's solve. `level` and the residuals are RMS values in the unit of the line integrals."""

    index: int
    rays_left_out: int
    open_beam: float | None
    delta: float
    noise: dict[str, float]
    stop: Stop
    level: float | None
    steps: tuple[Step, ...]
    seconds: float

    @classmethod
    def of(cls, index: int, sinogram: Sinogram, solved: "Solved", seconds: float) -> "SliceRecord":
        return cls(
            index=index,
            rays_left_out=int(np.count_nonzero(~sinogram.valid)),
            open_beam=sinogram.open_beam,
            delta=solved.delta,
            noise=solved.noise,
            stop=solved.result.stop,
            level=solved.result.level,
            steps=solved.result.history,
            seconds=round(seconds, 3),
        )


@dataclass(frozen=True)
class Slice:
    sinogram: Sinogram
    image: np.ndarray
    entry: SliceRecord


class Record(_Entry):
    format_version: Literal[1] = 1  # rises when a key changes its meaning or goes, not when one is added
    inett_version: str = __version__
    settings: Scan
    model: str | None
    input: InputRecord
    geometry: GeometryRecord
    png_range: tuple[float, float] | None
    slices: list[SliceRecord]
    warnings: list[str]


def describe_input(sources: Sources, readings: Readings) -> InputRecord:
    shape = readings.stack.frames.array.shape
    return InputRecord(
        array=sources.contents.name or None,
        shape=shape,
        axes=readings.stack.layout.names(len(shape)),
        transmission=readings.transmission,
        flats=readings.flats.views if readings.flats else 0,
        darks=readings.darks.views if readings.darks else 0,
    )


def describe_geometry(geometry: Geometry, scan: Scan) -> GeometryRecord:
    return GeometryRecord(
        beam="fan" if isinstance(geometry, FanBeam) else "parallel",
        center_from="middle" if scan.center is None else "found" if scan.center == "auto" else "given",
        pixel=geometry.pixel,
        views=geometry.views,
        **asdict(geometry),
    )
