import inspect
import re
from pathlib import Path

import numpy as np
import pylops
import pytest
import torch
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from torch import nn

import inett
from inett.workflow.stages.theorem import evidence
from tests.convexity.nets import Net

RNG = np.random.default_rng(0)
A = RNG.standard_normal((6, 9))
Y = A @ RNG.random(9)


def regularizer(inputs=9):
    torch.manual_seed(0)
    return inett.UniformlyConvex(inett.Network(inputs, [inett.Layer(5, nn.Softplus())]), a=0.1).double().eval()


@pytest.mark.parametrize(
    "F",
    [
        sparse.csr_array(A),
        aslinearoperator(A),
        (lambda x: A @ x, lambda y: A.T @ y),
        torch.from_numpy(A),
        torch.from_numpy(A).to_sparse(),
        A.tolist(),
        lambda x: torch.from_numpy(A).float() @ x,
        (lambda x: torch.mv(torch.from_numpy(A), x), lambda y: torch.mv(torch.from_numpy(A).T, y)),
    ],
    ids=[
        "sparse",
        "LinearOperator",
        "functions",
        "tensor",
        "sparse tensor",
        "list",
        "torch function",
        "torch functions",
    ],
)
def test_every_form_of_an_operator_gives_the_dense_matrix_result(F):
    expected, x_0 = inett.solve(A, Y, regularizer(), 0.01), np.full(9, 1 / 9) if inspect.isfunction(F) else None
    assert np.sqrt(np.mean((A @ expected.image - Y) ** 2)) <= 0.0101
    np.testing.assert_allclose(inett.solve(F, Y, regularizer(), 0.01, x_0=x_0).image, expected.image, atol=1e-3)


def test_astras_operator_gives_the_projectors_result():
    astra = pytest.importorskip("astra")
    F = inett.Projector(inett.ParallelBeam(16, 7))
    scan = astra.create_proj_geom("parallel", 1, 16, np.arange(7) * np.pi / 7)
    theirs = astra.OpTomo(astra.create_projector("line", scan, astra.create_vol_geom(16, 16)))
    torch.manual_seed(0)
    R = inett.UniformlyConvex(nn.Sequential(nn.Conv2d(1, 2, 3), nn.Softplus())).eval()
    y, x_0 = F.forward(np.pad(np.ones((6, 6)), 5)), np.zeros((16, 16))
    found = inett.solve(theirs, y, R, 0.2, x_0=x_0).image
    np.testing.assert_allclose(found, inett.solve(F, y, R, 0.2, x_0=x_0).image, atol=0.02)
    assert found[5:11, 5:11].mean() > 0.7


@pytest.mark.parametrize("wrong", [1.02 * A.T, A.T[::-1], np.zeros_like(A.T)])
def test_a_wrong_adjoint_is_caught(wrong):
    with pytest.raises(inett.InputError, match="dot-product test"):
        inett.solve((lambda x: A @ x, lambda y: wrong @ y), Y, regularizer(), 0.01)


def test_uncertified_or_training_networks_are_refused_unless_allowed():
    torch.manual_seed(0)
    bent = inett.UniformlyConvex(nn.Sequential(nn.Linear(9, 4), nn.Tanh()), a=1).eval()
    for R, cause in ((bent, "not certified"), (regularizer().train(), "training mode")):
        with pytest.raises(inett.InputError, match=cause):
            inett.solve(A, Y, R, 0.01)
        assert inett.solve(A, Y, R, 0.01, allow_uncertified=True).stop == "discrepancy"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"p": 1}, "p must"),
        ({"r": np.inf}, "r must"),
        ({"tau": 1}, "tau must"),
        ({"delta": 0}, "delta must"),
        ({"alphas": [1, -1]}, "alpha_2"),
        ({"y": Y * np.nan}, "finite"),
        ({"x_0": np.zeros(8)}, "6 x 9"),
        ({"F": "matrix"}, "must be a matrix"),
        ({"R": nn.ReLU()}, "UniformlyConvex"),
        ({"R": regularizer(8)}, r"R cannot take the shape \(1, 9\)"),
        ({"F": lambda x: np.tanh(np.asarray(x))}, "needs its adjoint"),
        ({"F": lambda x: x[:6] + 1, "x_0": np.zeros(9)}, "must be linear"),
        ({"F": lambda x: x[:3], "R": None, "method": "sit"}, "give x_0"),
        ({"F": 1j * A}, "y is real"),
        ({"alphas": "automatic"}, '"auto"'),
        ({"method": "tv"}, "None for R"),
        ({"method": "fbp"}, "one of inett"),
        ({"alpha": 1}, "for nett and tv"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(inett.InputError, match=cause):
        inett.solve(**{"F": A, "y": Y, "R": regularizer(), "delta": 0.01} | change)


def test_an_inexact_adjoint_can_be_allowed():
    F = lambda x: A @ x, lambda y: 1.02 * A.T @ y
    assert inett.solve(F, Y, regularizer(), 0.01, allow_inexact_adjoint=True).stop == "discrepancy"


@pytest.mark.parametrize("unknown", [float, complex])
@pytest.mark.parametrize("form", ["matrix", "torch"])
def test_complex_data_against_the_closed_form(form, unknown):
    """One step of SIT from 0 is ridge regression."""
    rng = np.random.default_rng(1)
    C, y = rng.standard_normal((7, 5, 2)) @ [1, 1j], rng.standard_normal((7, 2)) @ [1, 1j]
    gram, pull = C.conj().T @ C, C.conj().T @ y
    gram, pull = (gram, pull) if unknown is complex else (gram.real, pull.real)
    expected = np.linalg.solve(gram + 2 * 7 * 0.3 * np.eye(5), pull)
    delta = np.sqrt(np.mean(abs(C @ expected - y) ** 2))
    F = C if form == "matrix" else lambda x: torch.from_numpy(C) @ x
    found = inett.solve(F, y, None, delta, x_0=np.zeros(5, unknown), alphas=[0.3], method="sit", tolerance=1e-12)
    np.testing.assert_allclose(found.image, expected, atol=1e-6)
    assert found.history[-1].residual == pytest.approx(delta)
    assert found.image.dtype == unknown


class Grouped(nn.Module):
    def __init__(self, dims, axis, norm=False):
        super().__init__()
        torch.manual_seed(0)
        self.axis, self.convolution = axis, getattr(nn, f"Conv{dims}d")(1, 4, 2)
        self.norm = getattr(nn, f"BatchNorm{dims}d")(4) if norm else nn.Identity()

    def forward(self, x):
        return self.norm(self.convolution(x)).norm(dim=self.axis)


@pytest.mark.parametrize(
    ("shape", "network", "fed"),
    [
        ((9,), Grouped(1, 1), (1, 1, 9)),
        ((9,), Grouped(1, 1, norm=True), (1, 1, 9)),
        ((3, 4, 5), Grouped(3, 1, norm=True), (1, 1, 3, 4, 5)),
        ((9,), Grouped(1, 0), (1, 9)),  # written for one input without a batch
        ((1, 1, 4, 5), Grouped(2, 1), (1, 1, 4, 5)),
    ],
)
def test_a_network_gets_the_axes_that_it_was_written_for(shape, network, fed):
    R, x_0 = inett.UniformlyConvex(network).double().eval(), RNG.random(shape)
    found = inett.solve(lambda x: x, x_0, R, 1.0, x_0=x_0)
    expected = torch.autograd.functional.jacobian(R, torch.from_numpy(x_0).reshape(fed))
    np.testing.assert_allclose(found.xi, expected.reshape(shape))


def test_a_pylops_operators_dims_are_the_unknowns_shape_if_the_network_takes_it():
    F = pylops.FirstDerivative((3, 3))
    y, image = F @ RNG.random((3, 3)), inett.UniformlyConvex(Grouped(2, 1)).double().eval()
    assert inett.solve(F, y, image, 0.05).image.shape == (3, 3)
    assert inett.solve(F, y.ravel(), regularizer(), 0.05).image.shape == (9,)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize("method", ["inett", "sit", "nett", "tv"])
def test_automatic_alphas_land_on_the_level_at_any_scale_of_the_operator(method, scale):
    R, seen = regularizer() if method.endswith("nett") else None, []
    result = inett.solve(
        scale * A, scale * Y, R, 0.1 * scale, alphas="auto", method=method, callback=lambda *given: seen.append(given)
    )
    assert 0.99 < np.sqrt(np.mean((A @ result.image - Y) ** 2)) / 0.101 <= 1
    assert len(result.history) < 12
    assert [(n, step) for n, _, step in seen] == list(enumerate(result.history))
    np.testing.assert_array_equal(seen[-1][1], result.image)


def test_total_variation_against_the_closed_form_for_a_step():
    """Each side of the step moves towards the other by alpha M over its length."""
    y = np.repeat([0.0, 1.0], 10)
    found = inett.solve(lambda x: x, y, None, 1.0, method="tv", alpha=0.05, tolerance=1e-10)
    np.testing.assert_allclose(found.image, np.repeat([0.1, 0.9], 10), atol=0.01)
    assert found.stop == "converged"


def test_the_real_module_is_spot_checked():
    """A test of the exact type is one of the few things that the proof cannot follow."""

    def forward(x, m):
        return x.square() if type(x) is not torch.Tensor else (9 - x.square()).relu()

    R = inett.UniformlyConvex(Net(forward), q=1).eval()
    with pytest.raises(inett.InputError, match="not convex as it runs"):
        inett.solve(A, Y, R, 0.01)


def test_the_papers_regularizer_takes_any_size():
    truth = np.pad(np.ones((9, 14)), 6)
    y = truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)
    found = inett.solve(lambda x: x, y, inett.pretrained("paper"), 0.2, alphas="auto", tolerance=1e-2)
    assert np.sqrt(np.mean((found.image - truth) ** 2)) < 0.15
    with pytest.raises(inett.InputError, match="no pretrained"):
        inett.pretrained("plus")


def test_running_out_of_alphas_is_not_convergence():
    with pytest.warns(inett.ConvergenceWarning):
        assert inett.solve(A, Y, regularizer(), 1e-6, alphas=[1, 1]).stop == "cap"


def test_the_convergence_theorem():
    runs = evidence((1e-1, 1e-3, 1e-5))
    assert set(runs.stop) == {"discrepancy"}
    for _, run in runs.groupby("setting"):
        assert run.error.is_monotonic_decreasing
        assert run.error.iloc[-1] < 1e-4 < 1e-2 < run.error.iloc[0]


@pytest.mark.filterwarnings("error::inett.ConvergenceWarning")
@pytest.mark.parametrize("page", ["library.md", "convexity.md", "certified.md"])
def test_the_manuals_code_runs(page):
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
