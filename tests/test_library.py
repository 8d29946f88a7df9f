import re
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from torch import nn

import inett
from inett.workflow.stages.theorem import evidence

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
    ],
    ids=["sparse", "LinearOperator", "functions", "tensor", "sparse tensor", "list"],
)
def test_every_form_of_an_operator_gives_the_dense_matrix_result(F):
    expected = inett.solve(A, Y, regularizer(), 0.01)
    assert np.sqrt(np.mean((A @ expected.image - Y) ** 2)) <= 0.0101
    np.testing.assert_allclose(inett.solve(F, Y, regularizer(), 0.01).image, expected.image, atol=1e-4)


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
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(inett.InputError, match=cause):
        inett.solve(**{"F": A, "y": Y, "R": regularizer(), "delta": 0.01} | change)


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
@pytest.mark.parametrize("page", ["library.md", "convexity.md"])
def test_the_manuals_code_runs(page):
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
