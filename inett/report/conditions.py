"""Table 5: each method under the conditions of real scans, with and without correction."""

import pandas as pd

from inett.data.records import Case, Entry
from inett.report.layout import Bold, Table
from inett.report.tables import TUNED


def condition_row(case: Case, entry: Entry, correct: str) -> dict[str, object]:
    return {
        "condition": case.name.partition("/")[0],
        "method": entry.method,
        "tuned_on_truth": entry.tuned,
        "correct": correct,
        "psnr": case.psnr(entry.result.image),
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
