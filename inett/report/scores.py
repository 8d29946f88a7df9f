"""The scores of reconstructions, as rows of tidy tables."""

import math
from collections.abc import Sequence

import pandas as pd

from inett.data.records import Case, Entry
from inett.report.metrics import psnr, ssim
from inett.report.published import PAPER
from inett.solvers.result import Result, Stop

COLUMNS = [
    "image",
    "method",
    "alpha",
    "psnr",
    "ssim",
    "paper_psnr",
    "paper_ssim",
    "ssim_range2",
    "steps",
    "residual_over_delta",
    "stop",
]


def scores(case: Case, entries: Sequence[Entry]) -> pd.DataFrame:
    rows = [
        (
            case.name,
            entry.method,
            entry.alpha,
            round(psnr(case.truth, entry.result.image), 2),
            round(ssim(case.truth, entry.result.image), 5),
            *PAPER.get((case.name, entry.method, entry.alpha), (None, None)),
            round(ssim(case.truth, entry.result.image, data_range=2), 5),
            _steps(entry.result),
            round(entry.result.history[-1].residual / case.delta, 3) if entry.result.history else None,
            str(entry.result.verdict),
        )
        for entry in entries
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(["alpha", "paper_psnr", "paper_ssim"], float))


def comparison_row(case: Case, entry: Entry, noise: float) -> dict[str, object]:
    return {
        "images": case.name.partition("/")[0],
        "noise": noise,
        "method": entry.method,
        "tuned_on_truth": entry.tuned,
        "psnr": psnr(case.truth, entry.result.image),
        "ssim": ssim(case.truth, entry.result.image),
        "seconds": entry.seconds,
        "stop": entry.result.verdict,
    }


def study_row(case: Case, entry: Entry) -> dict[str, object]:
    """`filled` is the object's share of the field of view."""
    return {
        "image": case.name,
        "filled": (case.truth > 0).mean() * 4 / math.pi,
        "method": entry.method,
        "alpha": entry.alpha,
        "tuned_on_truth": entry.tuned,
        "psnr": psnr(case.truth, entry.result.image),
        "ssim": ssim(case.truth, entry.result.image),
        "steps": _steps(entry.result),
        "stop": entry.result.verdict,
    }


def _steps(result: Result) -> int:
    return sum(step.evaluations for step in result.history) if result.stop == Stop.FIXED else len(result.history) - 1
