"""A picture of one slice: its sinogram, its image and how the solver converged."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from inett.files.atomic import atomic
from inett.scans.record import Record, Slice, SliceRecord


def draw(path: Path, middle_slice: Slice, record: Record) -> None:
    rays, image, entry = middle_slice.sinogram, middle_slice.image, middle_slice.entry
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    geometry = record.geometry

    left.set_facecolor("tab:red")  # shows through the rays that were left out
    shown = left.imshow(np.ma.array(rays.values, mask=~rays.valid), cmap="gray", aspect="auto", interpolation="nearest")
    left.axvline(geometry.center, color="tab:orange", linewidth=0.8)
    left.set(title=f"Sinogram, axis at column {geometry.center:g}", xlabel="detector column", ylabel="view")
    figure.colorbar(shown, label="line integral")

    half = geometry.size * geometry.pixel / 2
    black, white = np.percentile(image, [0.1, 99.9])
    shown = middle.imshow(image, cmap="gray", vmin=black, vmax=white, extent=(-half, half, -half, half))
    middle.set(title=f"Slice {entry.index} by {record.settings.method}", xlabel="x", ylabel="y")
    figure.colorbar(shown, label="attenuation per unit length")

    _convergence(right, entry)
    with atomic(path) as partial:
        figure.savefig(partial, dpi=150)


def _convergence(axes: Axes, entry: SliceRecord) -> None:
    residuals = [step.residual for step in entry.steps]
    axes.set(title=f"Convergence (stop: {entry.stop})", xlabel="step", ylabel="residual")
    if not residuals:
        axes.text(0.5, 0.5, "a direct method, with no steps", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    first = 0 if entry.steps[0].alpha is None and len(residuals) > 1 else 1  # step 0 is the starting image
    axes.plot(range(first, first + len(residuals)), residuals, marker="o")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if min(residuals) > 0:
        axes.set_yscale("log")
    if entry.level:
        axes.axhline(entry.level, color="black", linestyle="--", label="discrepancy level")
        axes.legend()
