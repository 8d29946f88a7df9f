import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from inett.ct.fbp import fbp
from inett.ct.geometry import FanBeam, ParallelBeam
from inett.ct.projector import Projector
from inett.ct.volume.fdk import fdk
from inett.ct.volume.projector import SlabProjector
from inett.ct.volume.slab import Slab
from tests.balls import BALLS, chords, voxels

CPU = torch.device("cpu")
CONE = FanBeam(64, angles=np.arange(90) * 4.0, source_origin=110, source_detector=330, detector_pixel=3, center=30.7)
WHOLE = Slab.whole(CONE, 50, cone=True)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_a_cone_gives_the_chords_through_balls():
    truth, expected = torch.from_numpy(voxels(BALLS, CONE, 50)), chords(BALLS, CONE, 50)
    assert error(SlabProjector(CONE, WHOLE, CPU).forward(truth).numpy(), expected) < 0.03
    assert error(SlabProjector(CONE, Slab.whole(CONE, 50, cone=False), CPU).forward(truth).numpy(), expected) > 0.1


def test_a_slab_sees_what_the_whole_does():
    truth, slab = voxels(BALLS, CONE, 50), WHOLE.seeing(range(33, 37), CONE).closed(CONE)
    whole = SlabProjector(CONE, WHOLE, CPU).forward(torch.from_numpy(truth))[slab.rows.start : slab.rows.stop]
    part = SlabProjector(CONE, slab, CPU).forward(torch.from_numpy(truth[np.clip(slab.slices, 0, 49)]))
    assert len(slab.slices) < 25
    assert error(part, whole) < 0.01


def test_an_endless_column_gives_each_ray_its_length():
    found = SlabProjector(CONE, WHOLE, CPU).forward(torch.ones(50, 64, 64))[0]
    across, rise = CONE.offsets, 24.5
    longer = np.sqrt(110**2 + across**2 + rise**2) / np.hypot(110, across)
    np.testing.assert_allclose(found, Projector(CONE).forward(np.ones((64, 64))) * longer, rtol=1e-4)


def test_fdk_finds_the_balls_at_every_height():
    truth, found = voxels(BALLS, CONE, 50), fdk(CONE, WHOLE, chords(BALLS, CONE, 50))
    assert error(found[:, 8:-8, 8:-8], truth[:, 8:-8, 8:-8]) < 0.2
    part = WHOLE.seeing(range(35, 40), CONE)
    rows = chords(BALLS, CONE, 50)[part.rows.start : part.rows.stop]
    assert error(fdk(CONE, part, rows)[:, 12:-12, 12:-12], found[35:40, 12:-12, 12:-12]) < 0.02


@st.composite
def scans(draw):
    size, rows, rng = (
        draw(st.integers(2, 21)),
        draw(st.integers(1, 36)),
        np.random.default_rng(draw(st.integers(0, 99))),
    )
    angles, columns = [0, 45, *rng.uniform(0, 360, 4)], draw(st.integers(4, 24))
    common = {"angles": angles, "detectors": columns, "center": rng.uniform(0.3, 0.7) * columns}
    distance = columns * rng.uniform(0.75, 4)
    fan = FanBeam(size, source_origin=distance, source_detector=distance, **common)
    return fan if draw(st.booleans()) else ParallelBeam(size, **common), rows, rng


@settings(max_examples=30, deadline=None, derandomize=True)
@given(scans())
def test_a_stack_is_its_slices(scan):
    geometry, rows, rng = scan
    x, slab = rng.random((rows, *geometry.image_shape), np.float32), Slab.whole(geometry, rows, cone=False)
    y = np.stack([Projector(geometry).forward(image) for image in x])
    np.testing.assert_allclose(SlabProjector(geometry, slab, CPU).forward(torch.from_numpy(x)), y, atol=1e-3, rtol=1e-4)
    np.testing.assert_allclose(fdk(geometry, slab, y), [fbp(geometry, row) for row in y], atol=1e-3, rtol=1e-3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(scans(), st.integers(0, 35))
def test_the_adjoint_is_exact_and_torch_agrees(scan, first):
    geometry, rows, rng = scan
    slab = Slab.whole(geometry, rows, cone=True).seeing(range(first % rows, rows), geometry).closed(geometry)
    F = SlabProjector(geometry, slab, CPU)
    x = torch.from_numpy(rng.standard_normal((len(slab.slices), *geometry.image_shape), np.float32))
    y = torch.from_numpy(rng.standard_normal((len(slab.rows), *geometry.sinogram_shape), np.float32))
    Fx, Fty = F.forward(x), F.adjoint(y)
    assert float((Fx * y).sum()) == pytest.approx(float((x * Fty).sum()), abs=1e-5 * float(Fx.norm() * y.norm()))
    assert error(F.forward_by_torch(x), Fx) < 1e-4
    assert error(F.adjoint_by_torch(y), Fty) < 1e-4
