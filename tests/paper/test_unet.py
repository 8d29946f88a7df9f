import json
import pickle

import pytest
import safetensors.torch
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

from inett import InputError, UniformlyConvex, certify
from inett.files.weights import load_tensors, save_tensors
from inett.methods.shipped import shipped
from inett.paper.inference import for_inference
from inett.paper.penalties import inett_penalty, nett_penalty
from inett.paper.unet import UNet
from inett.paper.unet_file import load_unet, save_unet
from inett.paper.winograd import WinogradArrow
from inett.solvers.problem import with_gradient


@torch.no_grad()
def worst_jensen_gap(net):
    """Above zero where Phi(t x + (1 - t) w) > t Phi(x) + (1 - t) Phi(w)."""
    torch.manual_seed(0)
    x, w = torch.randn(2, 12, 1, 16, 16, dtype=torch.float64) * torch.logspace(-2, 1, 12)[:, None, None, None]
    t = torch.rand(12, 1, 1, 1, dtype=torch.float64)
    net = net.double()
    return float((net(t * x + (1 - t) * w) - t * net(x) - (1 - t) * net(w)).max()), float(net(x).min())


def test_the_trained_convex_net_meets_jensens_inequality_and_the_general_one_does_not():
    gap, lowest = worst_jensen_gap(load_unet(shipped("convex")))
    assert gap < 1e-10
    assert lowest >= 0
    assert worst_jensen_gap(load_unet(shipped("general")))[0] > 1e-3
    assert not certify(load_unet(shipped("general"))).convex


def test_inett_refuses_the_general_net():
    with pytest.raises(InputError, match="not certified"):
        inett_penalty(load_unet(shipped("general")), 1e-3)


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("shape", [(20, 20), (19, 22)])
def test_values_and_gradients_against_finite_differences_of_the_plain_net(convex, shape):
    net = load_unet(shipped("convex") if convex else shipped("general"))
    fast = inett_penalty(net, 0.1) if convex else nett_penalty(net)
    torch.manual_seed(0)
    x, v = torch.rand(shape), torch.randn(shape).double()
    value, gradient = fast(x)

    @torch.no_grad()
    def plain(x):
        padded = nn.functional.pad(x, (0, -shape[1] % 4, 0, -shape[0] % 4))
        return float(0.1 * convex * x.square().sum() + net.double()(padded[None, None]).square().sum())

    assert value == pytest.approx(plain(x.double()), rel=1e-4)
    slope = (plain(x + 1e-7 * v) - plain(x - 1e-7 * v)) / 2e-7
    assert float((gradient * v).sum()) == pytest.approx(slope, abs=2e-3 * float(gradient.norm()))


@given(st.integers(1, 21), st.integers(1, 37), st.sampled_from([16, 32]), st.sampled_from([16, 48]))
def test_winograd_is_torchs_convolution(height, width, inputs, outputs):
    torch.manual_seed(0)
    layer, x = nn.Conv2d(inputs, outputs, 3, padding=1).requires_grad_(False), torch.randn(1, inputs, height, width)
    expected = with_gradient(lambda x: layer(x).relu().square().sum())(x)
    found = with_gradient(lambda x: WinogradArrow(layer)(x).square().sum())(x)
    assert found[0] == pytest.approx(expected[0], rel=1e-4)
    torch.testing.assert_close(found[1], expected[1], atol=1e-4, rtol=1e-4)


def test_off_the_cpu_the_regularizer_stays_on_its_device():
    R = UniformlyConvex(for_inference(UNet((16, 32), convex=True).to("meta")))
    x = torch.empty(1, 1, 8, 8, device="meta", requires_grad=True)
    assert torch.autograd.grad(R(x), x)[0].device.type == "meta"


@pytest.fixture
def saved(tmp_path):
    save_unet(tmp_path / "net", UNet((2, 4), convex=True).eval(), {"epochs": 3})
    return tmp_path / "net"


def test_a_weight_file_describes_itself(saved):
    with safetensors.safe_open(saved, "pt") as file:
        facts = json.loads(file.metadata()["inett"])
    architecture = {"widths": [2, 4], "convex": True}
    assert facts == {"format": "U-net", "version": 1, "architecture": architecture, "training": {"epochs": 3}}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("merge.0.1.0.weight", -0.1, "merge.0.1.0"), ("last.bias", -1, "negative"), ("last.bias", torch.nan, "finite")],
)
def test_loading_checks_the_weights_again(saved, name, value, cause):
    tensors, facts = load_tensors(saved, "U-net")
    tensors[name].view(-1)[0] = value
    save_tensors(saved, "U-net", tensors, architecture=facts["architecture"])
    with pytest.raises(InputError, match=cause):
        load_unet(saved)


@pytest.mark.parametrize(
    "architecture", [None, {}, {"widths": [], "convex": True}, {"widths": [10**6], "convex": True}]
)
def test_a_wrong_architecture_is_named(saved, architecture):
    save_tensors(saved, "U-net", load_tensors(saved, "U-net")[0], architecture=architecture)
    with pytest.raises(InputError, match="architecture"):
        load_unet(saved)


def test_other_files_are_refused(saved):
    for content in (b"", saved.read_bytes()[:-9], pickle.dumps({}), safetensors.torch.save({"a": torch.ones(1)})):
        saved.write_bytes(content)
        with pytest.raises(InputError, match="damaged, or is not"):
            load_unet(saved)
    save_tensors(saved, "U-net", {}, version=2)
    with pytest.raises(InputError, match="newer inett"):
        load_unet(saved)
    with pytest.raises(InputError, match="holds a plus model"):
        load_unet(shipped("plus"))
