"""Training through the iteration: the loss is the log of x_n's squared error, and the alpha_n are learned too.

A network of ReLUs has no second derivative to take the implicit gradient with. So each Hessian's inverse is applied by
finite differences instead: the step is taken again with xi pushed either way.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from inett.ct.geometry import ParallelBeam
from inett.ct.noise import relative_noise
from inett.ct.tensors import SharedMemoryProjector
from inett.paper.penalties import inett_penalty
from inett.paper.unet import UNet
from inett.paper.variants.start import FromTheMinimiser
from inett.solvers.inett import Iteration
from inett.solvers.minimisers import Minimiser, lbfgs
from inett.solvers.problem import Problem, dot

CROP = 64
ITERATIONS, AGAIN = 25, 10  # of a step's minimisation, and of one that is pushed
DENSER = 0.7  # a crop that lies on the object has longer line integrals for its size, and so more relative noise
PUSH = 0.1  # relative to xi
_projector = lru_cache(maxsize=1)(SharedMemoryProjector)


def small_problem(
    image: np.ndarray, views: int, noise: float, rng: np.random.Generator
) -> tuple[Problem, Tensor, float]:
    """A round crop, scanned so that it is as hard as the whole image. Also its truth, and the factor on alpha."""
    side = min(CROP, len(image))
    disc, shrunk = np.hypot(*np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]) < 0.97, len(image) / side
    rows, columns = np.nonzero(image) if image.any() else ([0], [0])
    middle = rng.integers(len(rows))
    top, left = np.clip(np.array([rows[middle], columns[middle]]) - side // 2, 0, len(image) - side)
    truth = torch.from_numpy(image[top : top + side, left : left + side] * disc)
    F = _projector(ParallelBeam(side, max(2, round(views / shrunk))))
    y = F.forward(truth).numpy()
    return Problem(F, torch.from_numpy(y + relative_noise(y, noise * shrunk**0.5 * DENSER, rng))), truth, shrunk


def through_loss(
    net: UNet, log_alphas: Tensor, problem: Problem, truth: Tensor, a: float, iterations: int = ITERATIONS
) -> Tensor:
    """Its value is log(MSE) / 2 of the last iterate, and its gradient is that value's."""
    R, alphas = inett_penalty(net, a, q=1, certified=False), log_alphas.detach().exp().tolist()
    iteration = FromTheMinimiser(problem, R, Minimiser(lbfgs, 0, iterations))
    again = Iteration(problem, R, Minimiser(lbfgs, 0, iterations * AGAIN // ITERATIONS))
    iterates = [iteration.start(torch.zeros_like(truth))]
    for alpha in alphas:
        iterates.append(iteration.step(iterates[-1], alpha))
    error = iterates[-1].x - truth
    # The loss's gradients in x_n and in xi_n, from the last n to the first.
    by_x, by_xi, surrogate = error / error.square().sum(), torch.zeros_like(error), torch.zeros(())
    for n in range(len(alphas), 0, -1):
        before, now, alpha = iterates[n - 1], iterates[n], alphas[n - 1]
        by_x = by_x - problem.F.adjoint(problem.J(problem.F.forward(by_xi))) / alpha
        beta = PUSH * float(now.xi.norm() / by_x.norm())
        up, down = (again.step(replace(before, xi=before.xi + sign * beta * by_x), alpha, now.x).x for sign in (1, -1))
        by_x, by_xi = torch.zeros_like(error), by_xi + (up - down) / (2 * beta)
        higher, lower = net(torch.stack([up, down])[:, None])
        surrogate = surrogate - (higher - lower).sum() / (2 * beta) + log_alphas[n - 1] * dot(by_xi, before.xi - now.xi)
    return surrogate - surrogate.detach() + error.square().mean().log() / 2
