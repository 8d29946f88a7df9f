"""Random potentials, against their second differences on a grid."""

import random

import torch
import torch.nn.functional as F

from inett import certify
from tests.convexity.nets import Net

STEPS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b,
    lambda a, b, c: a * b,
    lambda a, b, c: c * a,
    lambda a, b, c: a + c,
    lambda a, b, c: a.abs(),
    lambda a, b, c: a.square(),
    lambda a, b, c: a.clamp(max=c),
    lambda a, b, c: torch.maximum(a, b),
    lambda a, b, c: torch.where(b < c, a, b),
    lambda a, b, c: torch.where(b.abs() >= abs(c), a, c),
    lambda a, b, c: F.softplus(a, threshold=50),
    lambda a, b, c: (a * a + abs(c) + 0.1).sqrt(),
    lambda a, b, c: (a / 20).cosh().log(),
]
COUNT = 150


def potential(rng):
    steps = [(rng.choice(STEPS), rng.randrange(n), rng.choice([-2, -1, -0.5, 0, 0.5, 1])) for n in range(1, 5)]
    on_convex = rng.random() < 0.3

    def forward(x, _):
        values = [(x.abs() - 1).clone() if on_convex else x]
        for step, other, c in steps:
            values.append(step(values[-1], values[other], c))
        return values[-1]

    return Net(forward)


def test_no_verdict_is_wrong():
    grid, certified = torch.arange(-256, 257, dtype=torch.float64) / 64, 0
    for seed in range(COUNT):
        certificate, values = certify(net := potential(random.Random(seed))), net(grid)
        if certificate.convex:
            assert (values.diff(2) >= -1e-9 * (1 + values[1:-1].abs())).all(), seed
        if certificate.nonnegative:
            assert values.min() >= -1e-9, seed
        certified += certificate.convex
    assert 0.2 * COUNT < certified < 0.8 * COUNT
