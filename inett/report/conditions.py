"""Table 5 and its figure: each method under the conditions of real scans, with and without correction."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from inett.data.records import Case, Entry
from inett.report.layout import Bold, Table
from inett.report.style import grid, show_image
from inett.report.tables import TUNED

SHOWN = ("wedge", "stripes", "zingers", "jitter", "hardening", "outside", "several")
PANELS = (("FBP", "none"), ("FBP", "auto"), ("weighted TV", "auto"), ("plus", "none"), ("plus", "auto"))
_WORDS = {"none": "as measured", "auto": "corrected"}


def condition_row(case: Case, entry: Entry, correct: str) -> dict[str, object]:
    return {
        "condition": case.name.partition("/")[0],
        "method": entry.method,
        "tuned_on_truth": entry.tuned,
        "correct": correct,
        "psnr": _psnr(case, entry),
        "found": " ".join(case.scan.found if case.scan else ()),
    }


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """`found` lists the corrections that acted on any of the objects."""
    groups = rows.groupby(["condition", "method", "tuned_on_truth", "correct"], sort=False)
    summary = groups.agg(
        count=("psnr", "size"),
        psnr=("psnr", "mean"),
        psnr_std=("psnr", "std"),
        found=("found", lambda found: " ".join(dict.fromkeys(" ".join(found).split()))),
    )
    return summary.round(2).reset_index()


def conditions_table(summary: pd.DataFrame) -> Table:
    rows, methods = [], summary.groupby("method", sort=False).tuned_on_truth.first()
    for condition, part in summary.groupby("condition", sort=False):
        psnr = part.set_index(["method", "correct"]).psnr
        pairs = [(psnr[str(method), "none"], psnr[str(method), "auto"]) for method in methods.index]
        best = max(after for _, after in pairs)
        cells = [(Bold if after == best else str)(f"{before:.1f} / {after:.1f}") for before, after in pairs]
        rows.append([str(condition), *cells, part.found.max() or "nothing"])
    header = [f"{method}" + f", {TUNED}" * bool(tuned) for method, tuned in methods.items()]
    caption = (
        f"Table 5. Mean PSNR in dB inside the field of view, over {summary['count'].iloc[0]} generated objects, "
        "without / with correction. The data come from a grid twice as fine. They leave the image's scale open under "
        "hardening and its offset with matter outside, so those are fitted. None of this is in the paper."
    )
    return Table(caption, ["", *header, "corrections that acted"], rows)


def conditions_figure(made: Mapping[tuple[str, str, str], tuple[Case, Entry]]) -> Figure:
    """`made` is by condition, method and correction."""
    figure, axes = grid(1 + len(PANELS), len(SHOWN), 1.5, 1.62)
    for column, condition in zip(axes.T, SHOWN, strict=True):
        show_image(column[0], made[condition, *PANELS[0]][0].truth, condition)
        for panel, (method, correct) in zip(column[1:], PANELS, strict=True):
            case, entry = made[condition, method, correct]
            show_image(
                panel, np.where(case.inside, case.matched(entry.result.image), 0), f"{_psnr(case, entry):.1f} dB"
            )
    labels = ["truth", *(f"{method},\n{_WORDS[correct]}" for method, correct in PANELS)]
    for panel, label in zip(axes[:, 0], labels, strict=True):
        panel.text(
            -0.08, 0.5, label, rotation=90, ha="right", va="center", multialignment="center", transform=panel.transAxes
        )
    figure.supxlabel("Generated objects, on a grey scale from 0 to 1. FBP and TV are tuned on the truth.", fontsize=7)
    return figure


def _psnr(case: Case, entry: Entry) -> float:
    return -20 * math.log10(case.error(entry.result.image))
