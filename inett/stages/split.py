"""The split."""

from pathlib import Path

from inett.data.split import save_split, split_indices
from inett.settings.paper import Split


def write_split(indices: Path, total: int, split: Split) -> None:
    save_split(indices, split_indices(total, split.validation, split.test))
