"""Training the model `plus`."""

from pathlib import Path

import pandas as pd
import torch

from inett.devices import choose_precision
from inett.files.atomic import write_text
from inett.files.checkpoints import Checkpoint
from inett.plus.model import PlusModel
from inett.plus.model_file import save_plus
from inett.plus.training import train_plus
from inett.plus.whitened import CONTEXT
from inett.settings.plus import Plus


def train_plus_model(
    weights: Path, history: Path, plus: Plus, precision: str, checkpoint: str, checkpoint_seconds: float, code: str
) -> None:
    """On the CPU whatever the device: a step is many small operations, which a GPU would not speed up."""
    dtype = choose_precision(precision, torch.device("cpu"))
    torch.set_flush_denormal(True)
    torch.manual_seed(plus.seed)
    model, described = PlusModel(plus.filters, plus.widths, CONTEXT), plus.model_dump() | {"precision": str(dtype)}
    saved = Checkpoint(Path(checkpoint), described | {"code": code}, checkpoint_seconds)
    rows = train_plus(model, plus, dtype, saved)
    save_plus(weights, model, described)
    write_text(history, pd.DataFrame(rows).to_csv(index=False))
    saved.path.unlink(missing_ok=True)
