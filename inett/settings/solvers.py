"""Settings of the paper's reconstructions."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from inett.settings.base import Settings


class Inner(Settings):
    """The minimisation inside each step of iNETT."""

    minimiser: Literal["lbfgs", "gradient_descent"] = "lbfgs"
    """Preconditioned L-BFGS, or the paper's gradient descent."""
    step: PositiveFloat | None = None
    """s, the step of gradient descent; null takes it from the objective's curvature."""
    tolerance: PositiveFloat = 1e-3
    """Stop when ten iterations lower the objective by less than this fraction of its data term."""
    iterations: PositiveInt = 1000
    """The cap on iterations; reaching it gives a warning."""


class Inett(Settings):
    """iNETT and SIT."""

    a: PositiveFloat = 1e-3
    """a, in R = a |x|^2 + |Phi(x)|^2."""
    alpha_1: PositiveFloat = 0.5
    """alpha_n = alpha_1 * ratio^(n - 1)."""
    ratio: float = Field(default=0.5, gt=0, le=1)
    """alpha_(n+1) / alpha_n."""
    tau: float = Field(default=1.01, gt=1)
    """tau of the discrepancy principle."""
    max_steps: PositiveInt = 30
    """The cap on outer steps; reaching it gives a warning."""
    inner: Inner = Inner()
    """The minimisation inside each step."""
