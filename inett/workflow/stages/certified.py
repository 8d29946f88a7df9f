"""Training the model `certified`."""

from pathlib import Path

import pandas as pd
import torch

from inett.certified.model import LocalNorms, save_certified
from inett.certified.training import train_certified
from inett.files.atomic import write_text
from inett.files.checkpoints import Checkpoint
from inett.settings.certified import Certified


def train_certified_model(
    weights: Path, history: Path, certified: Certified, checkpoint: str, checkpoint_seconds: float, code: str
) -> None:
    """On the CPU whatever the device: a step is many small operations."""
    torch.manual_seed(certified.seed)
    net, described = LocalNorms(certified.filters), certified.model_dump(exclude={"model"})
    saved = Checkpoint(Path(checkpoint), described | {"code": code}, checkpoint_seconds)
    rows = train_certified(net, certified, saved)
    save_certified(weights, net, described)
    write_text(history, pd.DataFrame(rows).to_csv(index=False))
    saved.path.unlink(missing_ok=True)
