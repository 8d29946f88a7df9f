"""A simulated case as the solvers want it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from inett.ct.art import art
from inett.ct.geometry import ParallelBeam
from inett.ct.tensors import tensor_projector
from inett.data.records import Case
from inett.solvers.problem import Problem
from inett.solvers.result import Result, Step, Stop


@dataclass(frozen=True)
class Posed:
    case: Case
    device: torch.device

    @cached_property
    def geometry(self) -> ParallelBeam:
        return ParallelBeam(len(self.case.truth), len(self.case.sinogram))

    @cached_property
    def problem(self) -> Problem:
        return Problem(
            tensor_projector(self.geometry, self.device), torch.from_numpy(self.case.sinogram).to(self.device)
        )

    @property
    def valid(self) -> np.ndarray:
        return np.ones(self.case.sinogram.shape, bool)

    def art(self, sweeps: int) -> Result:
        image = art(self.geometry, self.case.sinogram, sweeps)
        residual = self.problem.residual(torch.from_numpy(image).to(self.device))
        return Result(image, (Step(None, self.problem.norm(residual), sweeps),), Stop.FIXED)
