"""One image as its file holds it, and its way to a square in [0, 1]."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from inett.errors import InputError


@dataclass(frozen=True)
class Plane:
    values: NDArray
    """(rows, columns), in the units that the window is given in."""
    spacing: tuple[float, float] = (1.0, 1.0)
    """Height and width of a pixel."""
    inverted: bool = False
    """Whether the lowest value is shown as white."""
    padding: NDArray[np.bool_] | None = None
    """Pixels that the file marks as no part of the image."""


class Stack(ABC):
    """The images of one file. Making a stack reads headers only."""

    series: str | None = None
    """The files of a folder that name the same series are sorted together, by `place`."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def plane(self, index: int) -> Plane: ...

    def place(self, index: int) -> tuple[float, ...]:
        return (index,)


def grey(colour: NDArray) -> NDArray[np.float64]:
    """Rec. 709 luma of (..., 3 or more) values. Further channels, such as alpha, are ignored."""
    red, green, blue = (colour[..., channel].astype(np.float64) for channel in range(3))
    # In this form equal channels give exactly their common value.
    return green + 0.2126 * (red - green) + 0.0722 * (blue - green)


def measured(samples: NDArray, file: Path) -> NDArray:
    """The values of a detector's frame, from (rows, columns, samples) that may be grey stored as colour."""
    if samples.shape[-1] > 2 and (samples[..., :3] != samples[..., :1]).any():
        raise InputError(f"{file} is a colour picture; save the measured values in greyscale")
    return samples[..., 0]


def windowed(plane: Plane, window: tuple[float, float], file: Path) -> NDArray[np.float64]:
    """Map the window to [0, 1] and clip. Inversion follows the window, as on a DICOM display. Padding becomes 0."""
    if plane.values.dtype.kind not in "biuf":
        raise InputError(f"{file}: its values have the type {plane.values.dtype}, not a real number type")
    low, high = window
    image = np.clip((np.asarray(plane.values, dtype=np.float64) - low) / (high - low), 0, 1)
    if plane.inverted:
        image = 1 - image
    if plane.padding is not None:
        image[plane.padding] = 0
    if np.isnan(image).any():
        raise InputError(f"{file}: it has NaN values")
    return image


def fit_square(image: NDArray, size: int, spacing: tuple[float, float] = (1.0, 1.0)) -> NDArray[np.float32]:
    """Centre an image on a (size, size) square of zeros, as large as its physical proportions allow."""
    from skimage.transform import resize

    # Files that do not know their spacing often store zeros.
    known = all(0 < step < np.inf for step in spacing)
    extent = np.multiply(image.shape, spacing if known else 1.0)
    height, width = (max(1, round(size * side / extent.max())) for side in extent)
    if image.shape != (height, width):
        image = resize(image, (height, width), order=1, mode="edge", anti_aliasing=True)
    top, left = (size - height) // 2, (size - width) // 2
    square = np.zeros((size, size), dtype=np.float32)
    square[top : top + height, left : left + width] = image
    return square
