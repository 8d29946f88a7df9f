"""Training the convex U-net on, adversarially or through the iteration."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from inett.data.pairs import Pairs
from inett.data.split import load_split
from inett.files.atomic import write_text
from inett.files.checkpoints import Checkpoint
from inett.paper.unet import channels_last
from inett.paper.unet_file import load_unet, save_unet
from inett.paper.variants.adversarial import adversarial_loss
from inett.paper.variants.methods import Retrained
from inett.paper.variants.through import small_problem, through_loss
from inett.paper.variants.training import retrain

FIRST_ALPHAS = {"adversarial": [2.0**-4], "through": [0.06, 0.02]}  # only the second are learned


def train_variant(
    variant: str,
    phantoms: Sequence[Path],
    artifacts: Sequence[Path],
    indices: Path,
    convex: Path,
    weights: Path,
    history: Path,
    steps: int,
    views: int,
    noise: float,
    a: float,
    seed: int,
    checkpoint: str,
    checkpoint_seconds: float,
    code: str,
) -> None:
    """On the CPU whatever the device: a step is many small operations."""
    pairs, training = Pairs(phantoms, artifacts), load_split(indices).training
    model = Retrained(channels_last(load_unet(convex)), FIRST_ALPHAS[variant])

    def loss(rng: np.random.Generator) -> Tensor:
        if variant == "adversarial":
            return adversarial_loss(model.net, pairs, training, rng)
        problem, truth, factor = small_problem(pairs.images(rng.choice(training))[0], views, noise, rng)
        return through_loss(model.net, model.log_alphas + math.log(factor), problem, truth, a)

    torch.set_flush_denormal(True)
    described = {"variant": variant, "steps": steps, "views": views, "noise": noise, "a": a, "seed": seed}
    start = float(torch.nn.utils.get_total_norm(model.parameters()))
    identity = described | {"data": [pairs.digest, len(training)], "start": start, "code": code}
    saved = Checkpoint(Path(checkpoint), identity, checkpoint_seconds)
    rows = retrain(model, loss, steps, seed, saved)
    save_unet(weights, model.net, described | {"alphas": model.log_alphas.exp().tolist()})
    write_text(history, pd.DataFrame(rows).to_csv(index=False))
    saved.path.unlink(missing_ok=True)
