"""What the data leave open under a missing wedge is settled by a prior on values: an object has few, and air is empty.

Smoothness alone prefers an object that fades out along the missing rays, since a faint smear has low edges. The prior
is not convex, so each pass takes its tangent at the latest image, which is a linear term. The constants were chosen on
generated bodies and materials over 60 to 120 degrees.
"""

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

BINS = 256
COMMON, WIDTH = (
    0.08,
    0.15,
)  # the pull toward the nearest peak of the histogram, and its smoothing over the typical value
AIR, THIN = 0.2, 12.0  # the pull toward zero, which ends at the typical value over THIN


def slopes(z: Tensor) -> Tensor:
    """The prior's gradient at the image z, which is in units of its noise."""
    z = z.clamp(min=0)
    if not z.any():
        return z
    typical, top = float(z.square().sum() / z.sum()), float(z.max())
    bins = (z * ((BINS - 1) / top)).round().long()
    counts, width = np.bincount(bins.cpu().numpy().ravel()).astype(float), WIDTH * typical / top * BINS
    density, rise = (ndimage.gaussian_filter1d(counts, width, order=order, mode="constant") for order in (0, 1))
    downhill = torch.from_numpy(np.clip(-rise * width / (density + 1e-9), -1, 1)).to(z)
    return COMMON * downhill[bins] + AIR * torch.exp(-THIN * z / typical)
