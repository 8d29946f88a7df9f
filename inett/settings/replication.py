"""Settings of the target `replication`."""

from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveInt

from inett.settings.base import Settings

Slices = Annotated[tuple[Annotated[int, Field(ge=0, lt=133)], ...], Field(min_length=2)]


class Replication(Settings):
    """The target `replication`."""

    trainings: int = Field(default=3, ge=2)
    """Of each U-net. Their seeds count up from training.seed."""
    phantoms: int = Field(default=42, ge=4, multiple_of=2)
    """Taken from the test split; half of them overlap."""
    lung: Slices = (35, 50, 65, 80, 95, 110)
    """Slices of the chest CT, counted from the feet."""
    myocardium: Slices = (52, 56, 60, 64, 68, 72)
    """Slices that are cropped to the heart."""
    sensitivity_phantoms: int = Field(default=6, ge=2)
    """Taken from the validation split. NETT's settings, which are slow to vary, get half of them."""
    factors: tuple[str, ...] | None = None
    """Which factors of sensitivity.csv to vary; null is all."""
    whole_epochs: PositiveInt = 1
    """Of the training on whole images."""
    variant_phantoms: int = Field(default=6, ge=2)
    """Taken from the test split, for the variants of iNETT."""
    adversarial_steps: PositiveInt = 600
    """Of the adversarial training."""
    through_steps: PositiveInt = 300
    """Of the training through the iteration."""
    seed: NonNegativeInt = 0
    """Seed of the noise."""
