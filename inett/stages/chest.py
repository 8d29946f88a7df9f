"""Getting the chest CT."""

from pathlib import Path

from inett.data.chest import fetch_chest


def get_chest(chest: Path, supplied: Path | None = None) -> None:
    fetch_chest(chest, supplied)
