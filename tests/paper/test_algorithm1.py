import copy

import numpy as np
import pytest
import torch

from inett.paper.algorithm1 import Trainer
from inett.paper.unet import UNet
from inett.settings.paper import Training


def test_a_step_is_adam_on_the_papers_loss_and_then_the_projection():
    torch.manual_seed(0)
    net, settings = UNet((4, 4), convex=True).double(), Training(weight_decay=0.3)
    plain, batch = copy.deepcopy(net), np.random.default_rng(0).random((2, 3, 1, 8, 8))
    trainer, adam = Trainer(net, settings, 64, torch.float32), torch.optim.Adam(plain.parameters(), 0.05)
    z, r = torch.from_numpy(batch)
    for _ in range(3):
        adam.zero_grad()
        loss = (plain(z) - r).square().sum() / 3 + 0.3 * sum(p.square().sum() for p in plain.parameters())
        loss.backward()
        adam.step()
        for name, parameter in plain.named_parameters():
            if name == "last.bias" or (name.endswith("weight") and name != "down.0.0.0.weight"):
                parameter.data.clamp_(min=0)
        assert trainer.step(batch, 0.05) == pytest.approx(loss.item(), rel=1e-5)
    torch.testing.assert_close(net.state_dict(), plain.state_dict(), atol=1e-4, rtol=1e-4)
