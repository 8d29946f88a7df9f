"""The uniformly convex head."""

import math

import numpy as np
import pytest
import torch
from torch import nn

from inett import InputError, Layer, Network, UniformlyConvex, certify


@pytest.fixture
def network():
    torch.manual_seed(0)
    return Network(3, [Layer(6), Layer(4, skip=1)]).double().eval()


@pytest.mark.parametrize(("p", "q"), [(2, 2), (2, 1), (3.5, 1.5), (4, 3)])
def test_the_value_is_the_sum_of_the_two_norms(network, p, q):
    head, x = UniformlyConvex(network, 0.3, p, q), torch.randn(5, 3, dtype=torch.float64, requires_grad=True)
    z = network(x).detach().numpy()
    expected = 0.3 * np.linalg.norm(x.detach().numpy().ravel(), p) ** p + np.linalg.norm(z.ravel(), q) ** q
    assert head(x).shape == ()
    assert head(x).item() == pytest.approx(expected, rel=1e-12)
    assert torch.autograd.gradcheck(head, x)
    head.require_certified()


def test_the_modulus_of_convexity_is_at_least_a(network):
    head = UniformlyConvex(network, a=0.5)
    for x, y in torch.randn(100, 2, 3, dtype=torch.float64):
        assert head((x + y) / 2) + 0.5 * (x - y).square().sum() / 4 <= (head(x) + head(y)) / 2 + 1e-12


def test_a_signed_network_is_accepted_only_if_it_is_affine():
    UniformlyConvex(nn.Linear(3, 3).eval()).require_certified()
    signed = nn.Sequential(nn.ReLU(), nn.Linear(1, 1)).eval()
    signed[1].weight.data.fill_(1)
    signed[1].bias.data.fill_(-1)
    head = UniformlyConvex(signed)
    left, middle, right = (head(torch.tensor([x])) for x in (-1.0, 0.0, 1.0))
    assert middle > (left + right) / 2
    assert not certify(head).convex
    with pytest.raises(InputError, match="not proven non-negative"):
        head.require_certified()


def test_general_terms_may_be_vector_valued(network):
    head = UniformlyConvex(network, f=lambda x: x.square().sum(-1, keepdim=True), g=nn.Softplus()).eval()
    x = torch.randn(3, dtype=torch.float64)
    expected = x.numpy() @ x.numpy() + np.logaddexp(network(x).detach().numpy(), 0)
    np.testing.assert_allclose(head(x).detach(), expected)
    head.require_certified()
    assert not certify(UniformlyConvex(network, g=lambda z: (z - 1).square().sum())).convex
    assert not certify(UniformlyConvex(network, f=lambda x: x.sin().sum())).convex


def test_require_certified_names_the_cause(network):
    head = UniformlyConvex(network)
    network.layers[1].train()
    with pytest.raises(InputError, match=r"network\.layers\.1 is in training mode"):
        head.require_certified()
    with pytest.raises(InputError, match=r"layer network\.1: gelu"):
        UniformlyConvex(nn.Sequential(network, nn.GELU(), nn.ReLU())).eval().require_certified()
    head.a = 0
    with pytest.raises(InputError, match="a must be positive"):
        head.eval().require_certified()


@pytest.mark.parametrize("bad", [{"a": 0}, {"a": math.nan}, {"p": 1.9}, {"p": math.inf}, {"q": 0.5}, {"g": 2}])
def test_bad_settings_are_refused(network, bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must"):
        UniformlyConvex(network, **bad)


def test_a_signed_scalar_network_is_told_how_to_be_accepted():
    icnn = nn.Sequential(nn.Linear(3, 4), nn.ReLU(), nn.Linear(4, 1)).eval()
    icnn[2].weight.data.abs_()
    icnn[2].bias.data.fill_(-1)
    with pytest.raises(InputError, match=r"g=torch\.sum"):
        UniformlyConvex(icnn).require_certified()
    UniformlyConvex(icnn, g=torch.sum).require_certified()
