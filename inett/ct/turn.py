"""A sinogram's views in the order of their angles, and its rays regrouped into parallel views."""

import numpy as np

from inett.ct.geometry import FanBeam, Geometry

MOST_VIEWS = 360  # in one comparison


def in_turn(angles: np.ndarray) -> np.ndarray:
    """The order of the views around the circle, from the end of the widest gap."""
    order = np.argsort(angles % 360, kind="stable")
    turned = angles[order] % 360
    return np.roll(order, -int(np.diff(turned, prepend=turned[-1] - 360).round(6).argmax()))


class Turn:
    """A sinogram that can be sampled as parallel rays about any axis."""

    def __init__(self, values: np.ndarray, angles: np.ndarray, geometry: Geometry, blur: float = 1) -> None:
        angles, first = np.unique(np.round(angles % 360, 6) % 360, return_index=True)
        gaps = np.diff(angles, append=angles[0] + 360)
        start = int(gaps.argmax()) + 1
        self.angles = np.concatenate([angles[start:], angles[:start] + 360])
        self.values = np.roll(values[first].astype(np.float64), -start, axis=0)
        self.scale = float(np.abs(self.values).max()) or 1.0  # samples are in this unit
        self.values /= self.scale
        self.detectors = values.shape[1]
        self.step = float(np.ptp(self.angles)) / max(len(angles) - 1, 1)
        # The source's distance from the detector, in columns.
        self.focus = geometry.source_detector / geometry.detector_pixel if isinstance(geometry, FanBeam) else np.inf
        half_fan = float(np.rad2deg(np.arctan(self.detectors / 2 / self.focus)))
        self.start = self.angles[0] + half_fan
        self.covered = float(np.ptp(self.angles)) - 2 * half_fan
        if len(angles) > 2 and gaps.max() < min(2 * np.sort(gaps)[-2], 45):
            self.angles = np.concatenate([self.angles - 360, self.angles, self.angles + 360])
            self.covered = 360.0
        self.mass = np.cumsum([0, *np.maximum(self.values.mean(axis=0) - np.percentile(self.values, 1), 1e-9)])
        self.smoothed = self.values
        if blur:
            self.smooth(blur)

    def smooth(self, width: float) -> None:
        """Blur along the detector. Interpolation averages noise, which would otherwise favour half columns."""
        reach = int(3 * width)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        padded = np.pad(self.values, ((0, 0), (reach, reach)), mode="edge")
        length = padded.shape[1]
        spectrum = np.fft.rfft(padded) * np.fft.rfft(kernel / kernel.sum(), length)
        self.smoothed = np.fft.irfft(spectrum, length)[:, 2 * reach :]

    def share(self, center: float) -> float:
        """The share of the object that lies on the detector when it is mirrored about `center`."""
        reach = min(center, self.detectors - 1 - center) + 0.5
        low, high = np.interp([center + 0.5 - reach, center + 0.5 + reach], np.arange(len(self.mass)), self.mass)
        return max(float((high - low) / self.mass[-1]), 1e-3)

    def offsets(self, center: float, spacing: float) -> np.ndarray:
        """Distances from `center`, in columns, that lie on the detector on both sides."""
        count = int(min(center, self.detectors - 1 - center) / spacing)
        return np.arange(-count, count + 1) * spacing

    def sample(self, center: float, phi: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        beta = phi[:, None] + (np.rad2deg(np.arctan(offsets / self.focus)) if self.focus < np.inf else 0)
        return self.at(beta, center + offsets)

    def at(self, beta: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Interpolated at these angles of the source, (views, columns or 1)."""
        view = np.interp(beta, self.angles, np.arange(len(self.angles)))
        column = np.clip(columns, 0, self.detectors - 1)
        i, j = view.astype(int), np.minimum(column.astype(int), self.detectors - 2)
        before, after = (
            self.smoothed[row, j] * (j + 1 - column) + self.smoothed[row, j + 1] * (column - j)
            for row in (i % len(self.values), (i + 1) % len(self.values))
        )
        return before + (view - i) * (after - before)

    def grid(self, span: float) -> np.ndarray:
        count = int(np.clip(round(span / self.step), 2, MOST_VIEWS))
        return self.start + np.arange(count) * span / count
