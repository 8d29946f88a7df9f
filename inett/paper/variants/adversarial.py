"""Adversarial training, after Lunz et al. and Mukherjee et al.: R is to be low on clean images and high on ART's."""

import numpy as np
import torch
from torch import Tensor

from inett.data.pairs import Pairs
from inett.paper.unet import UNet

SLOPE = 0.5  # the RMS that R's gradient is held to, which is about what Algorithm 1 gives it
STIFFNESS = 5.0
BATCH, CROP = 8, 32


def adversarial_loss(net: UNet, pairs: Pairs, training: np.ndarray, rng: np.random.Generator) -> Tensor:
    """The Wasserstein critic's loss per pixel, with a penalty on the gradient between the two images."""
    side, crops = min(CROP, pairs.size), []
    for s in rng.choice(training[: len(training) // 2], BATCH):
        top, left = rng.integers(pairs.size - side + 1, size=2)
        crops.append([images[top : top + side, left : left + side] for images in pairs.images(s)])
    clean, noisy = torch.from_numpy(np.array(crops)).to(net.last.weight.device).transpose(0, 1)[:, :, None]
    between = clean.lerp(noisy, torch.from_numpy(rng.random((BATCH, 1, 1, 1))).to(clean)).requires_grad_()
    (gradient,) = torch.autograd.grad(net(between).sum(), between, create_graph=True)
    slopes = (gradient.square().mean((1, 2, 3)) + 1e-12).sqrt() / SLOPE
    size = (noisy - clean).square().mean().sqrt() * SLOPE + 1e-12
    return (net(clean) - net(noisy)).mean() / size + STIFFNESS * (slopes - 1).relu().square().mean()
