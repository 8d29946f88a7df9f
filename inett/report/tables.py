"""Tables 1 to 4, laid out for reading."""

import pandas as pd

from inett.data.chest import CREDIT
from inett.report.layout import ALPHA, DAGGER, Bold, Table
from inett.report.published import PAPER_METHODS
from inett.solvers.result import UNCONVERGED

CAPTIONS = {
    "table1": "Table 1. Example 1, non-overlapping ellipses.",
    "table2": "Table 2. Example 2, overlapping ellipses.",
    "table3": "Table 3. Example 3, lung and myocardium.",
    "own": "Your own examples.",
}
STAND_IN = "Generated slices stand in for the chest CT."
TUNED = "tuned on the truth"
NOT_THE_PAPERS = f"{DAGGER} is not in the paper."


def method_label(method: str, alpha: float | None = None) -> str:
    label = method if alpha is None or pd.isna(alpha) else f"{method} {ALPHA}={alpha:g}"
    return label if method in PAPER_METHODS else f"{label} {DAGGER}"


def example_table(name: str, scores: pd.DataFrame, stand_in: bool) -> Table:
    """The paper's layout: a column per method, with the best of the paper's methods in bold."""
    several, unconverged = scores["image"].nunique() > 1, scores["stop"].isin(UNCONVERGED)
    header = [
        f"{image}: " * several + method_label(method, alpha) + " (!)" * flag
        for image, method, alpha, flag in zip(scores.image, scores.method, scores.alpha, unconverged, strict=True)
    ]
    rows = []
    for column in ("psnr", "paper_psnr", "ssim", "paper_ssim"):
        values = scores[column]
        best = values.where(scores.method.isin(PAPER_METHODS)).groupby(scores.image).transform("max")
        if values.notna().any():
            label = column.removeprefix("paper_").upper() + (", paper" if "paper" in column else ", ours")
            texts = ["-" if pd.isna(value) else f"{value:.2f}" for value in values]
            rows.append(
                [label, *(Bold(text) if top else text for text, top in zip(texts, values == best, strict=True))]
            )
    notes = [CAPTIONS[name], "PSNR in dB. Bold is the best of the paper's methods.", NOT_THE_PAPERS]
    if name == "table3":
        notes.append(STAND_IN if stand_in else CREDIT)
    if unconverged.any():
        notes.append("(!) did NOT meet its stopping rule.")
    return Table(" ".join(notes), ["", *header], rows)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row per group of images, noise level and method, from one per reconstruction."""
    results = results.assign(unconverged=results.stop.isin(UNCONVERGED))
    summary = results.groupby(["images", "noise", "method", "tuned_on_truth"], sort=False).agg(
        count=("psnr", "size"),
        psnr=("psnr", "mean"),
        psnr_std=("psnr", "std"),
        ssim=("ssim", "mean"),
        ssim_std=("ssim", "std"),
        seconds=("seconds", "mean"),
        unconverged=("unconverged", "sum"),
    )
    summary = summary.round({"psnr": 2, "psnr_std": 2, "ssim": 3, "ssim_std": 3, "seconds": 2}).reset_index()
    return summary.sort_values(["images", "noise"], kind="stable")


def comparison_table(summary: pd.DataFrame, stand_in: bool) -> Table:
    columns = summary.groupby(["images", "noise"])
    summary = summary.assign(best=columns.psnr.transform("max"))
    rows = []
    for (method, tuned), part in summary.groupby(["method", "tuned_on_truth"], sort=False):
        cells = [
            (Bold if row["psnr"] == row["best"] else str)(
                f"{row['psnr']:.2f}"
                + f" ± {row['psnr_std']:.1f}" * (row["count"] > 1)
                + " (!)" * (row["unconverged"] > 0)
            )
            for _, row in part.iterrows()
        ]
        rows.append([method_label(str(method)) + f", {TUNED}" * bool(tuned), *cells, f"{part.seconds.mean():.2f}"])
    header = [f"{part.images.iloc[0]} {100 * part.noise.iloc[0]:g}%" for _, part in columns]
    counts = " and ".join(f"{count} {images}" for images, count in summary.groupby("images")["count"].first().items())
    caption = (
        f"Table 4. Mean PSNR in dB ± the standard deviation over {counts}, by relative noise, and the mean seconds of "
        f"one reconstruction, without any tuning. The data come from a grid twice as fine. "
        f"{NOT_THE_PAPERS} {STAND_IN if stand_in else CREDIT}"
    ) + " (!) some did NOT meet their stopping rule." * bool(summary.unconverged.any())
    return Table(caption, ["", *header, "seconds"], rows)


def plain_table(caption: str, frame: pd.DataFrame) -> Table:
    return Table(caption, list(frame.columns), frame.fillna("").astype(str).to_numpy().tolist())
