"""Where the convex U-net's penalty lies on images that have no artifacts."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import torch
from scipy import ndimage

from inett.data.shards import Shards
from inett.data.split import load_split
from inett.files.atomic import write_text
from inett.paper.inference import for_inference
from inett.paper.unet_file import load_unet

NEIGHBOURHOOD, JUMP = 5, 0.02  # an edge pixel has values that far apart in the square around it


def write_edges(phantoms: Sequence[Path], indices: Path, weights: Sequence[Path], images: int, edges: Path) -> None:
    """For test images: the edges' `share` of |Phi|^2, and of the `pixels`."""
    x, rows = Shards(phantoms), []
    for training, Phi in enumerate(for_inference(load_unet(path)) for path in weights):
        for s in load_split(indices).test[-images:]:
            penalty = Phi(torch.from_numpy(x[s])[None, None])[0, 0].square().numpy()
            edge = ndimage.morphological_gradient(x[s], NEIGHBOURHOOD) > JUMP
            rows.append((s + 1, training, penalty[edge].sum() / penalty.sum(), edge.mean()))
    write_text(edges, pd.DataFrame(rows, columns=["image", "training", "share", "pixels"]).to_csv(index=False))
