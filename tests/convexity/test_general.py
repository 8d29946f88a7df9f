"""The general architecture, on the eight-layer network of the paper's figures."""

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from torch import nn

from inett import InputError, Layer, Network, certify, make_convex

FIGURE = [
    Layer(3),
    Layer(2, F.softplus, skip=1),
    Layer(5),
    Layer(4, nn.LeakyReLU(0.2), skip=1),
    Layer(6),
    Layer(3, skip=4),
    Layer(4, concatenate=3),
    Layer(2, None),
]


def scrambled(convex):
    torch.manual_seed(0)
    network = Network(7, FIGURE, convex=convex).double()
    for parameter in network.parameters():
        parameter.data.normal_()
    return network


def matrices(network):
    W = {k: layer.W.weight.detach().numpy() for k, layer in enumerate(network.layers, 1)}
    b = {k: layer.W.bias.detach().numpy() for k, layer in enumerate(network.layers, 1)}
    A = {k: layer.A.weight.detach().numpy() for k, layer in enumerate(network.layers, 1) if layer.A is not None}
    return W, b, A


def jensen_gap(network):
    a, b = 3 * torch.randn(2, 500, 7, dtype=torch.float64)
    return (network((a + b) / 2) - (network(a) + network(b)) / 2).max().item()


@pytest.mark.parametrize("convex", [False, True])
def test_the_figures_network_matches_its_equations(convex):
    network = scrambled(convex)
    W, b, A = matrices(network)
    for x in np.random.default_rng(0).normal(size=(10, 7)):
        z2 = np.maximum(b[1] + W[1] @ x, 0)
        z3 = np.logaddexp(b[2] + A[2] @ x + W[2] @ z2, 0)
        z4 = np.maximum(b[3] + W[3] @ z3, 0)
        u = b[4] + A[4] @ x + W[4] @ z4
        z5 = np.maximum(u, 0.2 * u)
        z6 = np.maximum(b[5] + W[5] @ z5, 0)
        z7 = np.maximum(b[6] + A[6] @ z4 + W[6] @ z6, 0)
        z8 = np.maximum(b[7] + W[7] @ np.concatenate([z3, z7]), 0)
        np.testing.assert_allclose(network(torch.from_numpy(x)).detach(), b[8] + W[8] @ z8, rtol=1e-8)


def test_c2_holds_exactly_as_stated():
    network = Network(7, FIGURE)
    for parameter in network.parameters():
        parameter.data.fill_(-1)
    W, b, A = matrices(network)
    assert all((W[k] >= 0).all() for k in range(2, 9))
    assert (A[6] >= 0).all()
    assert all((free == -1).all() for free in (W[1], A[2], A[4], *b.values()))


def test_the_constraints_decide_convexity():
    convex, free = scrambled(True), scrambled(False)
    assert certify(convex).convex
    assert jensen_gap(convex) < 1e-6
    assert not certify(free).convex
    assert jensen_gap(free) > 0.01
    assert jensen_gap(make_convex(free)) < 1e-6


def test_an_activation_may_change_the_width():
    network = Network(3, [Layer(8, nn.MaxPool1d(2)), Layer(1, None, skip=2, concatenate=1)])
    assert network.layers[1].W.in_features == 3 + 4
    assert network(torch.zeros(5, 3)).shape == (5, 1)
    assert certify(network).convex


@pytest.mark.parametrize("activation", [nn.GELU(), torch.abs, torch.tanh, nn.PReLU(), nn.BatchNorm1d(2)])
def test_c1_is_required_only_of_a_convex_network(activation):
    layers = [Layer(2), Layer(2, activation)]
    assert Network(3, layers, convex=False)(torch.randn(4, 3)).shape == (4, 2)
    with pytest.raises(InputError, match=r"layer 2 .*C1"):
        Network(3, layers)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Layer(0), "width"),
        (lambda: Layer(2.5), "width"),
        (lambda: Layer(2, skip=0), "skip"),
        (lambda: Layer(2, "relu"), "activation"),
        (lambda: Layer(2, nn.ReLU), "instance"),
        (lambda: Network(0, FIGURE), "inputs"),
        (lambda: Network(2, []), "non-empty"),
        (lambda: Network(2, [Layer(2, skip=2)]), "layer 1"),
        (lambda: Network(2, [Layer(2), Layer(2, concatenate=3)]), "layer 2"),
        (lambda: Network(2, [Layer(2, torch.sum)]), "does not map"),
    ],
)
def test_bad_descriptions_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
