"""Other CPU tools for volumes, in our conventions. They are optional: pip install svmbir mbirtorch."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from inett.ct.geometry import FanBeam, Geometry


def svmbir_volume(sinograms: np.ndarray, geometry: Geometry, folder: Path) -> np.ndarray:
    """With its defaults for transmission. It keeps its matrix in `folder`."""
    import svmbir

    return svmbir.recon(
        sinograms.transpose(1, 0, 2),
        np.deg2rad(geometry.angles),
        weight_type="transmission",
        num_threads=torch.get_num_threads(),
        svmbir_lib_path=str(folder),
        verbose=0,
    ).transpose(0, 2, 1)


def mbirtorch_model(geometry: FanBeam, rows: int) -> Any:
    import mbirtorch

    shape, angles = (geometry.views, rows, geometry.detectors), np.deg2rad(geometry.angles)
    model = mbirtorch.ConeBeamModel(shape, angles, geometry.source_detector, geometry.source_origin)
    model.set_params(delta_det_channel=geometry.detector_pixel, delta_det_row=geometry.detector_pixel, verbose=0)
    model.auto_set_recon_geometry()
    return model


def mbirtorch_volume(sinograms: np.ndarray, model: Any) -> np.ndarray:
    """With its defaults for transmission."""
    views = np.ascontiguousarray(sinograms.transpose(1, 0, 2))
    return np.asarray(model.recon(views, weights=np.exp(-views), logfile_path=None, print_logs=False)[0]).transpose(
        2, 0, 1
    )
