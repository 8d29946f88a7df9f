"""The record of a reconstruction, which is written as JSON beside its image."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from inett.settings.scan import Scan
from inett.solvers.result import Step, Stop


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
    source_origin: float | None
    source_detector: float | None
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


class Record(_Entry):
    format_version: Literal[1] = 1  # rises when a key changes its meaning or goes, not when one is added
    inett_version: str
    settings: Scan
    model: str | None
    input: InputRecord
    geometry: GeometryRecord
    png_range: tuple[float, float] | None
    slices: list[SliceRecord]
    warnings: list[str]
