import numpy as np
import pytest
import torch
from skimage import data, restoration

import inett
from inett.data.inverse import measured, operator
from inett.methods.tuned import tuned_strength
from inett.report.metrics import psnr
from inett.solvers.tv import TotalVariation

pytestmark = pytest.mark.filterwarnings("error::inett.ConvergenceWarning")
TRUTH = (data.coins()[160:224, 20:84] / 255).astype(np.float32)
NOISE = np.random.default_rng(0).normal(0, 0.03, (2, *TRUTH.shape))


def posed(kind, noise, truth=TRUTH):
    rng = np.random.default_rng(0)
    return measured(operator(kind, len(truth), rng), torch.from_numpy(truth), noise, rng)


def solved(problem, delta, R=None):
    return inett.solve(problem.F, problem.y, R or inett.pretrained("certified"), delta, alphas="auto")


@pytest.mark.parametrize("kind", ["deblurring", "inpainting", "fourier", "ct"])
def test_it_lands_on_the_level_and_the_error_falls_with_delta(kind):
    results = [solved(*posed(kind, noise)) for noise in (0.1, 0.03, 0.003)]
    for result in results:
        assert 0.99 < result.history[-1].residual / result.level <= 1 < result.history[-2].residual / result.level
    assert np.all(np.diff([psnr(TRUTH, result.image) for result in results]) > 0)


def test_it_inpaints_thin_strokes_better_than_tv_tuned_on_the_truth():
    truth = (data.text()[50:114, 50:114] / 255).astype(np.float32)
    problem, delta = posed("inpainting", 0.02, truth)
    tv = TotalVariation(problem, problem.F.adjoint(problem.y), delta, contraction=True, tolerance=1e-4)
    rival = tuned_strength(tv, 0.1 * delta, lambda image: psnr(truth, image))
    assert psnr(truth, solved(problem, delta).image) > psnr(truth, rival.image) + 1


def test_the_rival_is_scikit_images_tv():
    problem, _ = posed("deblurring", 0.1)
    problem = type(problem)(operator("deblurring", len(TRUTH), None, hardness=0), problem.y)
    found = TotalVariation(problem, problem.y, 0.05, contraction=True, tolerance=1e-5).solve(0.05).x
    expected = restoration.denoise_tv_chambolle(problem.y.double().numpy(), 0.05, eps=1e-10, max_num_iter=6000)
    np.testing.assert_allclose(found, expected, atol=3e-3)


def test_the_kernels_and_autograd_give_one_image():
    problem, delta = posed("inpainting", 0.05)
    by_autograd = inett.pretrained("certified")
    by_autograd.g = torch.sum
    assert psnr(solved(problem, delta).image, solved(problem, delta, by_autograd).image) > 50


def test_negative_values_are_kept_if_signed_and_in_a_complex_image():
    R, y = inett.pretrained("certified"), TRUTH + NOISE[0]
    shifted = inett.solve(lambda x: x, y - 0.5, inett.pretrained("certified", signed=True), 0.03, alphas="auto")
    turned = inett.solve(lambda x: x, -y + 1j * (NOISE[1] - TRUTH), R, 0.03 * 2**0.5, x_0=0j * y, alphas="auto")
    plain = inett.solve(lambda x: x, y, R, 0.03, alphas="auto")
    for image in (shifted.image + 0.5, -turned.image.real, -turned.image.imag):
        assert psnr(TRUTH, image) == pytest.approx(psnr(TRUTH, plain.image), abs=0.3)
    assert not R.network.signed
