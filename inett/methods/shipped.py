"""The weights that come with the package. `make models` remakes them from the workflow's results."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "models"
PAPER = FOLDER / "convex.safetensors"
PAPER_GENERAL = FOLDER / "general.safetensors"  # NETT's network
PLUS = FOLDER / "plus.safetensors"
