import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st

from inett import InputError, UniformlyConvex, certify
from inett.methods.shipped import shipped
from inett.plus.fields import EPSILON, A, Fields, FieldsRegularizer
from inett.plus.model_file import load_plus, require_certified


@example(129, 33, 4)  # in three strips, the last of one row
@given(st.integers(1, 20), st.integers(1, 40), st.sampled_from([4, 8]))
def test_the_kernels_compute_the_certified_network(height, width, count):
    torch.manual_seed(0)
    fields = Fields(torch.randn(count, 1, 5, 5), torch.rand(1, count, height, width))
    x, v = torch.randn(2, height, width)
    fast, constant = FieldsRegularizer(fields), EPSILON * float(fields.weights.sum())
    (value, gradient), curved, by_torch = fast(x), fast.hessian(x)(v), fast.by_torch(x)
    torch.testing.assert_close(by_torch, fast.by_kernels(x), atol=1e-2, rtol=1e-4)
    R, x = UniformlyConvex(fields.double(), a=A, q=1), x.double()[None, None]
    expected = torch.autograd.functional.jacobian(R, x), torch.autograd.functional.hvp(R, x, v.double()[None, None])[1]
    assert value + constant == pytest.approx(float(R(x)), rel=1e-5)
    torch.testing.assert_close(gradient, expected[0][0, 0].float(), atol=1e-2, rtol=1e-3)
    torch.testing.assert_close(curved, expected[1][0, 0].float(), atol=0.3, rtol=1e-2)


def test_whatever_the_guide_sees_the_regularizer_is_convex():
    torch.manual_seed(0)
    fields = load_plus(shipped("plus")).guided(100 * torch.randn(13, 18), torch.randn(5, 13, 18))
    assert certify(UniformlyConvex(fields, a=A, q=1)).convex
    R, (x, w) = FieldsRegularizer(fields), torch.randn(2, 13, 18)
    assert R((x + w) / 2)[0] < (R(x)[0] + R(w)[0]) / 2
    fields.weights[0, 0, 0, 0] = -1
    with pytest.raises(InputError, match="not convex"):
        require_certified(fields, "the guide")
