"""Training `plus` through the reconstruction: the loss is the log of the reconstruction's squared error."""

import math

import numpy as np
import torch
from torch import Tensor

from inett.ct.projector import Projector
from inett.ct.sinogram import Sinogram
from inett.data.posed import Posed
from inett.data.seeds import Stream, generator
from inett.errors import InputError
from inett.files.checkpoints import Checkpoint
from inett.plus.fields import EPSILON, Fields, FieldsRegularizer, responses
from inett.plus.mixture import random_scene, with_random_noise
from inett.plus.model import PlusModel
from inett.plus.passes import GUIDED_PASSES, Pass, first_guess
from inett.progress import progress
from inett.settings.plus import Plus
from inett.solvers.cg import conjugate_gradient

POOL = 8  # scans that take turns, so that consecutive steps see different images
ROUND = POOL * (1 + GUIDED_PASSES)  # steps until the pool is replaced
GOOD_ENOUGH = 0.003  # an RMS error well below this hardly counts any more
WARM_UP = 100  # steps


def train_plus(
    model: PlusModel, settings: Plus, precision: torch.dtype, checkpoint: Checkpoint
) -> list[dict[str, float]]:
    """Each step is one pass on one scan. Returns each round's mean PSNR after each pass."""
    optimiser = torch.optim.Adam(model.parameters(), betas=(0.9, 0.99), fused=True)
    done = checkpoint.restore(model, optimiser)
    rounds = math.ceil(settings.steps / ROUND)
    for number in progress(range(done.step // ROUND, rounds), f"rounds of {ROUND} steps"):
        pool = [_scan(settings, POOL * number + i) for i in range(POOL)]
        row: dict[str, float] = {"step": done.step + ROUND}
        for k in range(1 + GUIDED_PASSES):
            for i, (truth, last) in enumerate(pool):
                fields = (
                    model.guided(last.z, last.scan.context(last.z), precision) if k else model.unguided(truth.shape)
                )
                with torch.no_grad():
                    solved = last.solved(fields)
                optimiser.zero_grad()
                backpropagate(fields, solved, truth)
                if not torch.nn.utils.clip_grad_norm_(model.parameters(), 0.3).isfinite():
                    raise InputError(f"the gradient is not finite at step {done.step + 1}; lower the learning rate")
                factor = min((done.step + 1) / WARM_UP, 1, 2 * (1 - done.step / (rounds * ROUND)))
                optimiser.param_groups[0]["lr"] = settings.learning_rate * factor
                optimiser.step()
                done.step += 1
                pool[i] = truth, solved if k else solved.with_refined_noise()
            row[f"psnr_{k}"] = float(np.mean([-10 * (p.image - x).square().mean().log10() for x, p in pool]))
        done.history.append(row)
        checkpoint.save_if_due(model, optimiser, done)
    return done.history


def backpropagate(fields: Fields, solved: Pass, truth: Tensor, tolerance: float = 0.03, iterations: int = 14) -> None:
    """Give the parameters behind `fields` the gradient of log(MSE + GOOD_ENOUGH^2) / 2 at the minimiser `solved`.

    By the implicit function theorem it is the gradient of -<grad R(z), v>, where the objective's Hessian takes v to
    the loss's gradient in z. A rough v serves for training.
    """
    scan, z = solved.scan, solved.z
    with torch.no_grad():
        A, hessian, error = scan.problem.F, FieldsRegularizer(fields).hessian(z), z - truth / scan.unit
        pull = error / (error.square().sum() + error.numel() * (GOOD_ENOUGH / scan.unit) ** 2)
        precondition = scan.preconditioner(fields.stiffness(z))
        v = conjugate_gradient(
            lambda v: A.adjoint(A.forward(v)).add_(hessian(v)), pull, tolerance, iterations, precondition
        )
    u, along = responses(torch.stack([z, v.x])[:, None], fields.filters)
    (-(fields.weights * u * (u * u + EPSILON**2).rsqrt() * along).sum()).backward()


def _scan(settings: Plus, index: int) -> tuple[Tensor, Pass]:
    rng = generator(settings.seed, Stream.PLUS_TRAINING, index)
    scene = random_scene(settings.patch, rng)
    y = with_random_noise(Projector(scene.geometry).forward(scene.truth), rng)
    return torch.from_numpy(scene.truth), first_guess(Posed(scene.geometry, Sinogram.of(y)))
