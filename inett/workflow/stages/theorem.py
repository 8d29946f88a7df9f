"""Evidence for the convergence theorem, on a problem small enough to solve in another way."""

from pathlib import Path

import numpy as np
import pandas as pd
import torch
from scipy import linalg, optimize

from inett.convexity.general import Layer, Network
from inett.convexity.regularizers import UniformlyConvex
from inett.data.seeds import Stream, generator
from inett.files.atomic import write_text
from inett.library import solve

UNKNOWNS, EQUATIONS = 24, 12
NORMS = ((2.0, 2.0), (1.5, 2.0), (3.0, 3.0))  # p and r
DELTAS = tuple(10.0 ** -np.arange(1, 6.5, 0.5))


def write_evidence(runs: Path) -> None:
    write_text(runs, evidence().to_csv(index=False))


def evidence(deltas: tuple[float, ...] = DELTAS) -> pd.DataFrame:
    """iNETT's distance from the Bregman-minimising solution, for an underdetermined blur and a random network."""
    rng = generator(0, Stream.THEORY)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        layers = [Layer(16, torch.nn.Softplus()), Layer(8, torch.nn.Softplus(), skip=1)]
        R = UniformlyConvex(Network(UNKNOWNS, layers), a=0.1).double().eval()
    F = np.exp(-(((np.linspace(0, 1, EQUATIONS)[:, None] - np.linspace(0, 1, UNKNOWNS)) / 0.1) ** 2))
    x_0, y, direction = rng.random(UNKNOWNS), F @ rng.random(UNKNOWNS), rng.standard_normal(EQUATIONS)
    dagger = bregman_minimiser(F, y, R, x_0)
    rows = []
    for p, r in NORMS:
        for delta in deltas:
            noisy = y + delta * direction / np.mean(abs(direction) ** p) ** (1 / p)
            result = solve(F, noisy, R, delta, x_0=x_0, alphas=lambda n: 4.0**-n, p=p, r=r, tolerance=1e-9)
            error = np.linalg.norm(result.image - dagger) / np.linalg.norm(dagger)
            rows.append((f"p = {p:g}, r = {r:g}", delta, len(result.history) - 1, result.stop, error))
    return pd.DataFrame(rows, columns=["setting", "delta", "steps", "stop", "error"])


def bregman_minimiser(F: np.ndarray, y: np.ndarray, R: torch.nn.Module, x_0: np.ndarray) -> np.ndarray:
    """argmin R(x) - <grad R(x_0), x> over the solutions of F x = y, by SciPy's Newton method in F's null space."""
    particular, basis = torch.from_numpy(np.linalg.lstsq(F, y)[0]), torch.from_numpy(linalg.null_space(F))
    xi_0 = torch.autograd.functional.jacobian(lambda x: R(x[None]), torch.from_numpy(x_0))

    def distance(c: torch.Tensor) -> torch.Tensor:
        x = particular + basis @ c
        return R(x[None]) - xi_0 @ x

    found = optimize.minimize(
        lambda c: distance(torch.from_numpy(c)).item(),
        np.zeros(basis.shape[1]),
        jac=lambda c: torch.autograd.functional.jacobian(distance, torch.from_numpy(c)).numpy(),
        hess=lambda c: torch.autograd.functional.hessian(distance, torch.from_numpy(c)).numpy(),
        method="trust-exact",
        options={"gtol": 1e-10},
    )
    return (particular + basis @ torch.from_numpy(found.x)).numpy()
