"""Settings of the paper's data, network and training."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from inett.settings.base import Settings
from inett.settings.images import Images


class Problem(Settings):
    """The CT problem."""

    size: int = Field(default=256, ge=16)
    """The image's side in pixels and the number of detectors; N = size^2."""
    views: int = Field(default=60, ge=2)
    """Parallel views over [0, 180) degrees; M = views * size."""
    art_sweeps: PositiveInt = 5
    """Rounds of ART, the paper's pseudo-inverse."""


class Data(Settings):
    """The training pairs. Half of them have artifacts (N_1) and half are clean (N_2)."""

    phantoms: PositiveInt = 2600
    """N_1 + N_2."""
    max_noise: NonNegativeFloat = 0.1
    """Each artifact pair's relative noise, eta, is uniform between 0 and this."""
    seed: NonNegativeInt = 0
    """Seed of the phantoms and their noise."""
    images: Images | None = None
    """Train on these images instead of ellipses."""


class Split(Settings):
    """How many pairs are held out. The rest are the training set."""

    validation: PositiveInt = 400
    """Pairs in the validation set."""
    test: PositiveInt = 200
    """Pairs in the test set."""


class Unet(Settings):
    """The architecture of both U-nets."""

    widths: tuple[PositiveInt, ...] = Field(default=(32, 32, 32), min_length=1)
    """Channels at each level, from the top."""


class Training(Settings):
    """Algorithm 1."""

    epochs: PositiveInt = 12
    """N_e."""
    batch_size: PositiveInt = 10
    """n_0."""
    crop: PositiveInt | None = 32
    """Side of the random crops; null trains on whole images."""
    learning_rate: PositiveFloat = 5e-3
    """Adam's first learning rate."""
    schedule: Literal["cosine", "constant"] = "cosine"
    """How the learning rate changes."""
    weight_decay: NonNegativeFloat = 5e-4
    """lambda."""
    seed: NonNegativeInt = 0
    """Seed of the first weights, the shuffling and the crops."""
