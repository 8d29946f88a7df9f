"""The comparative claims of the paper's section 6, tested against our numbers."""

from collections.abc import Iterator

import pandas as pd

COMPARABLE_DB = 0.5
COMPARABLE_FACTOR = 2.0
_NAMES = {"example1": "Example 1", "example2": "Example 2"}
_Row = tuple[str, str, str, bool]


def claims(scores: pd.DataFrame, convex_mse: float, general_mse: float) -> pd.DataFrame:
    """`scores` holds Tables 1 to 3. Where the paper says "comparable", the claim states the bound that we set."""
    ratio = convex_mse / general_mse
    rows = [
        (
            f"The convex U-net's test MSE is almost comparable with the general one's (at most {COMPARABLE_FACTOR:g}x)",
            "a figure only",
            f"{ratio:.2f}x",
            ratio <= COMPARABLE_FACTOR,
        )
    ]
    for image, part in scores.groupby("image", sort=False):
        rows += _about(_NAMES.get(str(image), f"Example 3, {image}"), part)
    return pd.DataFrame(rows, columns=["claim", "paper", "ours", "holds"])


def _about(name: str, scores: pd.DataFrame) -> Iterator[_Row]:
    best = scores.groupby("method")[["psnr", "ssim", "paper_psnr", "paper_ssim"]].max()

    def margin(claim: str, first: str, second: str, metric: str, least: float = 0.0) -> _Row:
        paper, ours = (round(best[column][first] - best[column][second], 3) for column in (f"paper_{metric}", metric))
        spelled = "{:+.2f} dB" if metric == "psnr" else "{:+.2f}"
        return f"{name}: {claim}", "" if pd.isna(paper) else spelled.format(paper), spelled.format(ours), ours > least

    for first, second in (("iNETT", "ART"), ("SIT", "ART"), ("iNETT", "SIT")):
        if {first, second} <= set(best.index):
            for metric in ("psnr", "ssim"):
                yield margin(f"{first} beats {second} in {metric.upper()}", first, second, metric)
    if "NETT" in best.index:
        claim = f"iNETT is comparable with the best NETT (within {COMPARABLE_DB:g} dB) or better"
        yield margin(claim, "iNETT", "NETT", "psnr", -COMPARABLE_DB)
        yield margin("the best NETT beats SIT in PSNR", "NETT", "SIT", "psnr")
    if name == "Example 1":
        nett = scores[scores.method == "NETT"].set_index("alpha").psnr
        yield f"{name}: NETT is best at alpha = 0.05", "0.05", f"{nett.idxmax():g}", nett.idxmax() == 0.05
