"""A picture of one slice: its sinogram, its image, what the image leaves unexplained, and how the solver converged."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from inett.ct.projector import Projector
from inett.files.atomic import atomic
from inett.scans.record import Record, Slice, SliceRecord, corrections_in_words


def draw(path: Path, shown: Slice, record: Record) -> None:
    figure = Figure(figsize=(14, 8.4), layout="constrained")
    (data, picture, steps), (before, after, words) = figure.subplots(2, 3)
    geometry, measured, calibrated = record.geometry, shown.measured, shown.calibrated

    _sinogram(data, measured.values, measured.valid, f"Sinogram, axis at column {geometry.center:g}", "line integral")
    data.axvline(geometry.center, color="tab:orange", linewidth=0.8)

    half = geometry.size * geometry.pixel / 2
    black, white = np.percentile(shown.image, [0.1, 99.9])
    image = picture.imshow(shown.image, cmap="gray", vmin=black, vmax=white, extent=(-half, half, -half, half))
    picture.set(xlabel="x", ylabel="y")
    picture.set_title(f"Slice {shown.entry.index} by {record.settings.method}", parse_math=False)
    figure.colorbar(image, label="attenuation per unit length")
    _convergence(steps, shown.entry)

    first = round(calibrated.geometry.center - geometry.center)
    columns = np.s_[:, first : first + geometry.detectors]
    fitted = Projector(calibrated.geometry).forward(shown.whole)[columns]
    left, valid = calibrated.sinogram.values[columns] - fitted, calibrated.sinogram.valid[columns]
    limit = 3 * float(np.percentile(abs(left[valid]), 95))
    _sinogram(before, measured.values - fitted, measured.valid, "Residual before correction", "data less F x", limit)
    _sinogram(after, left, valid, "Residual after correction", "data less F x", limit)
    words.set_axis_off()
    words.text(
        0, 1, "\n".join(["Corrected:", *(corrections_in_words([shown.entry]) or ["nothing"])]), va="top", wrap=True
    )
    with atomic(path) as partial:
        figure.savefig(partial, dpi=130)


def _sinogram(axes: Axes, values: np.ndarray, valid: np.ndarray, title: str, label: str, limit: float = 0) -> None:
    axes.set_facecolor("tab:red")  # shows through the rays that were left out
    shown = axes.imshow(np.ma.array(values, mask=~valid), cmap="gray", aspect="auto", interpolation="nearest")
    if limit:
        shown.set_clim(-limit, limit)
    axes.set(title=title, xlabel="detector column", ylabel="view")
    axes.figure.colorbar(shown, label=label)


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
