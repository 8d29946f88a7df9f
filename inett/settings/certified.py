"""Settings of the model `certified`, and of Table 6."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from inett.settings.base import Settings

OPERATORS = "deblurring", "inpainting", "fourier", "ct"


class Certified(Settings):
    """The model `certified` and its training."""

    model: Literal["shipped", "trained"] = "shipped"
    """For Table 6: the package's weights, or ones that this run trains."""
    filters: int = Field(default=24, ge=4, multiple_of=4)
    """Learned 5x5 filters."""
    steps: PositiveInt = 400
    """Training steps, each through one reconstruction for each kind of operator."""
    patch: int = Field(default=64, ge=16)
    """Side of the training images."""
    learning_rate: PositiveFloat = 1e-2
    """Adam's highest learning rate."""
    seed: NonNegativeInt = 0
    """Seed of the first weights, the images and the noise."""


class Operators(Settings):
    """Table 6."""

    slices: tuple[Annotated[int, Field(ge=0, lt=133)], ...] = Field(default=(50, 95), min_length=1)
    """Slices of the chest CT, counted from the feet. They join four photographs."""
    noise: tuple[PositiveFloat, ...] = Field(default=(0.04, 0.02, 0.01), min_length=1)
    """Relative noise levels."""
    seed: NonNegativeInt = 0
    """Seed of the operators and the noise."""
