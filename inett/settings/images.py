"""Settings that point to the user's own images."""

from pathlib import Path

from pydantic import NonNegativeInt, field_validator

from inett.settings.base import Settings


class Images(Settings):
    """Your own images: DICOM, NIfTI, TIFF, PNG or .npy, of any size."""

    path: Path
    """A file or a folder."""
    window: tuple[float, float]
    """The values that become 0 and 1, in Hounsfield units for CT. Values outside are clipped."""

    @field_validator("window")
    @classmethod
    def _ascending(cls, window: tuple[float, float]) -> tuple[float, float]:
        if window[0] >= window[1]:
            raise ValueError("the first value must be below the second")
        return window


class OwnExample(Images):
    """One of your own images, as a further example."""

    slice: NonNegativeInt | None = None
    """Which image of the file or folder, counted from 0. The middle one by default."""
