"""The paper's iterations, set up for CT: x_0 = 1/N, geometric alpha_n, and the U-nets."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import torch
from torch import Tensor

from inett.nets.penalties import inett_penalty, nett_penalty
from inett.nets.unet import UNet
from inett.settings.nett import Nett
from inett.settings.solvers import Inett, Inner
from inett.solvers.inett import Iteration, inett
from inett.solvers.minimisers import Minimiser, gradient_descent, lbfgs
from inett.solvers.nett import nett
from inett.solvers.problem import Problem
from inett.solvers.result import Result
from inett.solvers.sit import sit
from inett.solvers.stopping import Discrepancy


def run_inett(problem: Problem, net: UNet, settings: Inett, rule: Discrepancy) -> Result:
    iteration = Iteration(problem, inett_penalty(net, settings.a), minimiser(settings.inner))
    return inett(iteration, x_0(problem), _alphas(settings), rule)


def run_sit(problem: Problem, settings: Inett, rule: Discrepancy) -> Result:
    return sit(problem, x_0(problem), _alphas(settings), rule)


def run_nett(problem: Problem, net: UNet, alpha: float, settings: Nett) -> Result:
    """A large alpha magnifies the network's curvature, so it gets shorter steps, and as many more of them."""
    finer = max(1.0, alpha / settings.stiff_alpha)
    return nett(
        problem, nett_penalty(net), alpha, x_0(problem), round(settings.iterations * finer), settings.step / finer
    )


def discrepancy(settings: Inett, delta: float) -> Discrepancy:
    return Discrepancy(settings.tau * delta, settings.max_steps)


def minimiser(inner: Inner) -> Minimiser:
    if inner.minimiser == "lbfgs":
        return Minimiser(lbfgs, inner.tolerance, inner.iterations)
    return Minimiser(partial(gradient_descent, step=inner.step), inner.tolerance, inner.iterations)


def x_0(problem: Problem) -> Tensor:
    image = problem.F.adjoint(problem.y)
    return torch.full_like(image, 1 / image.numel())


def _alphas(settings: Inett) -> Iterator[float]:
    return (settings.alpha_1 * settings.ratio**n for n in count())
