"""What a solver returns."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np


class Stop(StrEnum):
    """Why a method stopped."""

    DISCREPANCY = "discrepancy"  # the residual came down to tau * delta
    CONVERGED = "converged"  # a minimisation met its tolerance
    FIXED = "fixed"  # the method is a fixed number of steps, such as ART's sweeps
    STALLED = "stalled"  # the residual stopped falling above tau * delta
    CAP = "cap"  # the limit on iterations came first: not convergence


UNCONVERGED = (Stop.CAP, Stop.STALLED)


@dataclass(frozen=True)
class Step:
    """One outer step."""

    alpha: float | None
    residual: float  # |F x_n - y| in the norm of Y
    evaluations: int = 0  # of the inner objective and its gradient
    converged: bool = True  # whether the inner minimisation met its tolerance


@dataclass(frozen=True)
class Result:
    image: np.ndarray
    history: tuple[Step, ...]
    stop: Stop
    level: float | None = None  # tau * delta, where the discrepancy principle applies
    xi: np.ndarray | None = None  # iNETT's last subgradient

    @property
    def verdict(self) -> Stop:
        """`stop`, or CAP if an inner minimisation was cut off."""
        return self.stop if all(step.converged for step in self.history) else Stop.CAP
