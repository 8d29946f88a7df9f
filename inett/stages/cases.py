"""The examples' images and their noisy data."""

import zlib
from pathlib import Path

import numpy as np

from inett.ct.geometry import ParallelBeam
from inett.ct.projector import Projector
from inett.data.anatomy import body_slice
from inett.data.chest import example_image
from inett.data.images import ImageSet
from inett.data.phantoms import ellipse_phantom
from inett.data.records import save_case
from inett.data.seeds import Stream, generator
from inett.data.simulation import simulate
from inett.errors import InputError
from inett.settings.images import OwnExample


def make_case(
    image: str,
    case: Path,
    size: int,
    views: int,
    noise: float,
    seed: int,
    own: OwnExample | None,
    chest: Path | None = None,
) -> None:
    """Without `chest`, generated slices stand in for Example 3's."""
    key = zlib.crc32(image.encode())
    rng = generator(seed, Stream.EXAMPLES, key)
    if own:
        truth = _own_image(image, own, size)
    elif image in ("example1", "example2"):
        truth = ellipse_phantom(size, rng, overlapping=image == "example2")
    else:
        truth = example_image(chest, image, size) if chest else body_slice(size, rng)
    F = Projector(ParallelBeam(size, views))
    save_case(case, simulate(image, truth, F, noise, generator(seed, Stream.EXAMPLE_NOISE, key)))


def _own_image(name: str, own: OwnExample, size: int) -> np.ndarray:
    images = ImageSet(own.path, own.window, size)
    index = len(images) // 2 if own.slice is None else own.slice
    if index >= len(images):
        raise InputError(f"examples.own.{name}.slice is {index}, but {own.path} has the slices 0 to {len(images) - 1}")
    return images[index]
