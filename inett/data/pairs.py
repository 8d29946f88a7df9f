"""The training pairs (z_s, r_s), with r_s = |x_s - z_s|."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inett.data.shards import Shards


class Pairs:
    """z_s is ART's image of noisy data for the first N_1 phantoms, and the phantom itself for the rest."""

    def __init__(self, phantoms: Sequence[Path], artifacts: Sequence[Path]) -> None:
        self._phantoms, self._artifacts = Shards(phantoms), Shards(artifacts)
        self._n_1 = len(self._artifacts)
        self.size = self._phantoms.size
        self.digest = f"{self._phantoms.digest:x}-{self._artifacts.digest:x}"

    def images(self, s: int) -> tuple[np.ndarray, np.ndarray]:
        """x_s and z_s."""
        x = self._phantoms[s]
        return x, self._artifacts[s] if s < self._n_1 else x

    def pair(self, s: int, window: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
        """(2, height, width): z_s and r_s."""
        x, z = (image[window] for image in self.images(s))
        return np.stack([z, abs(x - z)])

    def batch(self, indices: np.ndarray, crop: int | None, rng: np.random.Generator) -> np.ndarray:
        """(2, pairs, 1, side, side): inputs and labels, cropped at random places."""
        side = crop or self.size
        corners = rng.integers(self.size - side + 1, size=(len(indices), 2))
        windows = [np.s_[top : top + side, left : left + side] for top, left in corners]
        return np.stack([self.pair(s, window) for s, window in zip(indices, windows, strict=True)], axis=1)[:, :, None]
