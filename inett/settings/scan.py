"""Settings of one scan's reconstruction, shared by the command, the Python function and the config."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, field_validator, model_validator

from inett.settings.base import Settings

Method = Literal["inett", "nett", "sit", "art", "fbp", "tv"]
Device = Literal["auto", "cpu", "cuda"]
SHIPPED_MODELS = ("paper", "plus")
PICTURE_ENDINGS = (".png", ".pdf", ".svg")
FULL_TURN_IN_RADIANS = 6.3  # rounded up, as people type it


class Scan(Settings):
    """A scan's files and how to reconstruct them. Each field is the option of `inett reconstruct` of that name."""

    sinogram: Path
    """The sinogram (views, detectors) or a stack of them: .npy, .npz, TIFF, HDF5, MATLAB or text."""
    method: Method = "inett"
    """The reconstruction method."""
    model: str | None = None
    """The network of inett or nett: paper, plus or a weight file; null is the method's default."""
    delta: PositiveFloat | None = None
    """The RMS of the noise in the line integrals; null estimates it."""
    angles: Path | None = None
    """A file with each view's angle in degrees; null takes the scan's own angles, or else [0, 180)."""
    span: float | None = None
    """The views are spread evenly over this many degrees from 0; negative turns the other way."""
    endpoint: bool = False
    """The last view lies at the end of the span, not one step before it."""
    center: float | Literal["auto"] | None = None
    """The column of the rotation axis, counted from 0, or auto to find it; null is the middle."""
    every: PositiveInt = 1
    """Use one view in this many."""
    size: PositiveInt | None = None
    """The image's side in pixels; null is the number of detectors."""
    transmission: bool | None = None
    """Whether the values are counts, whose logarithm is still to be taken; null means yes if there are flats."""
    flats: Path | None = None
    """A file of open-beam frames; null takes the scan's own, or else the detector's edges."""
    darks: Path | None = None
    """A file of frames with the beam off; null takes the scan's own, or else zero."""
    source_origin: PositiveFloat | None = None
    """Fan beam: the distance from the source to the axis, in the unit of detector_pixel."""
    source_detector: PositiveFloat | None = None
    """Fan beam: the distance from the source to the detector, in the unit of detector_pixel."""
    detector_pixel: PositiveFloat | None = None
    """A column's width; the image holds attenuation per unit of it. Null is the scan's own, or else 1."""
    array: str | None = None
    """The name of the sinogram in a file that holds several arrays."""
    axes: str | None = None
    """The array's axes in order, such as detectors,views or slices,views,detectors; null works them out."""
    slices: str | None = None
    """One slice of a stack, "7", or a range, "START:STOP:STEP", as in Python; null is all of them."""
    picture: Path | None = None
    """Where to draw the sinogram, the image and the convergence: .png, .pdf or .svg."""
    device: Device = "auto"
    """Where the network runs; auto is CUDA where there is one."""

    def files(self) -> list[Path]:
        """Every input file that these settings name."""
        weights = None if self.model is None or self.model in SHIPPED_MODELS else Path(self.model)
        named = (self.sinogram, self.angles, self.flats, self.darks, weights)
        return list(dict.fromkeys(path for path in named if path is not None))

    @field_validator("span")
    @classmethod
    def _span_is_in_degrees(cls, span: float | None) -> float | None:
        if span is not None and abs(span) <= FULL_TURN_IN_RADIANS:
            raise ValueError(
                f"{span:g} looks like radians: give degrees, such as 180 or 360 "
                "(for a span that is really so narrow, give an angle file headed 'degrees')"
            )
        return span

    @field_validator("center", mode="before")
    @classmethod
    def _center_is_a_column(cls, center: object) -> object:
        if center is None or center == "auto":
            return center
        try:
            return float(str(center))
        except ValueError:
            raise ValueError(f"give a column or auto, not {center!r}") from None

    @field_validator("axes")
    @classmethod
    def _axes_are_known(cls, axes: str | None) -> str | None:
        if axes is None:
            return None
        names = axes.replace(",", " ").split()
        if sorted(names) not in (["detectors", "views"], ["detectors", "slices", "views"]):
            raise ValueError(f"list views, detectors and, for a stack, slices, in the array's order; not {axes!r}")
        return ",".join(names)

    @field_validator("slices", mode="before")
    @classmethod
    def _slices_are_an_index_or_a_range(cls, slices: object) -> object:
        if isinstance(slices, int):
            raise ValueError("put it in quotes, because YAML reads a bare 1:30 as the number 90")
        if slices is not None and not re.fullmatch(r"-?\d+|(-?\d+)?:(-?\d+)?(:([1-9]\d*)?)?", str(slices)):
            raise ValueError(f"give one slice, such as 7, or START:STOP:STEP with a positive step; not {slices!r}")
        return slices

    @field_validator("picture")
    @classmethod
    def _picture_can_be_drawn(cls, picture: Path | None) -> Path | None:
        if picture is not None and picture.suffix.lower() not in PICTURE_ENDINGS:
            raise ValueError(f"{picture} must end in one of {', '.join(PICTURE_ENDINGS)}")
        return picture

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.angles is not None and self.span is not None:
            raise ValueError("give angles or span, not both")
        if self.endpoint and self.span is None:
            raise ValueError("endpoint needs span, such as 180 or 360")
        if (self.source_origin is None) != (self.source_detector is None):
            raise ValueError("a fan beam needs both distances, source-origin and source-detector")
        if self.transmission is False and (self.flats or self.darks):
            raise ValueError("flats and darks correct counts, but transmission is turned off")
        if self.model is not None and self.method not in ("inett", "nett"):
            raise ValueError(f"the method {self.method} uses no model; only inett and nett do")
        return self
