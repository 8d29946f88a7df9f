"""How far a sinogram is from being the projection of any object inside the field of view.

By the conditions of Helgason and Ludwig, a view's n-th moment is a trigonometric polynomial in its angle, with the
harmonics n, n - 2 and so on.
"""

import numpy as np
from numpy.polynomial import legendre

from inett.ct.geometry import FanBeam, Geometry
from inett.ct.turn import Turn


def moments(values: np.ndarray, geometry: Geometry, orders: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The angles of parallel views in radians, and their moments (views, orders), scaled alike for white noise."""
    offsets = np.arange(geometry.detectors) - geometry.center
    angles, weights = np.array(geometry.angles), np.ones(len(offsets))
    if isinstance(geometry, FanBeam):
        turn = Turn(values, angles, geometry, blur=0)
        if turn.covered < 20:
            return None
        angles, cosines = turn.grid(turn.covered), np.cos(np.arctan(offsets / turn.focus))
        values = turn.scale * turn.sample(geometry.center, angles, offsets)
        offsets, weights = offsets * cosines, cosines**3
    basis = legendre.legvander(offsets / abs(offsets).max(), min(orders, len(angles) // 3)) * weights[:, None]
    return np.deg2rad(angles), values @ (basis / np.linalg.norm(basis, axis=0))


def unexplained(angles: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The part of the moments (..., views, orders) that no object gives. Constants are let pass: stripes make them."""
    left = np.empty_like(found)
    for n in range(found.shape[-1]):
        waves = [wave(k * angles) for k in range(n, 0, -2) for wave in (np.cos, np.sin)]
        basis, sizes, _ = np.linalg.svd(np.stack([np.ones_like(angles), *waves], axis=1), full_matrices=False)
        basis = basis[:, sizes > 1e-7 * sizes[0]]
        left[..., n] = found[..., n] - found[..., n] @ basis @ basis.T
    return left
