"""Image quality."""

import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity


def psnr(truth: np.ndarray, image: np.ndarray) -> float:
    """For a range of 1, with no clipping."""
    return float(peak_signal_noise_ratio(truth, image, data_range=1))


def ssim(truth: np.ndarray, image: np.ndarray, data_range: float = 1) -> float:
    return float(structural_similarity(truth, image, data_range=data_range))
