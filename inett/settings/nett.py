"""Settings of NETT."""

from pydantic import Field, PositiveFloat, PositiveInt

from inett.settings.base import Settings

BEST_ALPHA = 0.01  # of the paper's four, on validation phantoms


class Nett(Settings):
    """NETT, with the general U-net."""

    alphas: tuple[PositiveFloat, ...] = Field(default=(0.001, 0.01, 0.05, 0.1), min_length=1)
    """The values of alpha."""
    iterations: PositiveInt = 80
    """Steps of gradient descent."""
    step: float = Field(default=0.75, gt=0, lt=2)
    """Their length, over the data term's largest curvature."""
    stiff_alpha: PositiveFloat = 0.01
    """Above this alpha, the steps get shorter and more numerous in proportion, or the descent would be erratic."""
