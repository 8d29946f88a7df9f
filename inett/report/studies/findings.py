"""What the tables say, in sentences. Every number and every verdict is read from them."""

import pandas as pd

from inett.report.studies import replication as claims
from inett.report.studies.intervals import FAILS, HOLDS, UNDECIDED
from inett.report.studies.sensitivity import NEAR_DB, PAPERS_LEAD, explanations


def verdict(replication: pd.DataFrame, variants: pd.DataFrame) -> str:
    rows = replication.set_index("claim")
    order = rows.holds[rows.index.str.match("(?:iNETT|SIT) beats (?:ART|SIT)")]
    nett = ", with NETT's place undecided" * (UNDECIDED in set(rows.holds[rows.index.str.contains("best NETT")]))
    said = "holds" if (order == HOLDS).all() else "fails" if (order == FAILS).any() else "is undecided"
    sit, sizes = rows.loc[claims.OVER_SIT], rows.holds[list(claims.AS_LARGE.values())]
    size = "short of" if (sizes == FAILS).all() else "above" if (sizes == HOLDS).all() else "against"
    best = _best(variants)
    return (
        f"On {sit.images} test phantoms, with {sit.seeds} trainings of each network, the paper's order of methods "
        f"{said}: iNETT over SIT over ART{nett}. iNETT leads SIT by {_span(sit)}, {size} the paper's "
        f"{sit.paper:.1f} dB. It is {_against(rows.loc[claims.OVER_FBP])} plain FBP with a tuned window, and "
        f"{_against(rows.loc[claims.OVER_TV])} tuned total variation. Inside the paper's theorem, our variant "
        f'"{best.method}" leads SIT by {best.example1:.1f} and {best.example2:.1f} dB on Examples 1 and 2.'
    )


def on_intervals(replication: pd.DataFrame, scores: pd.DataFrame) -> str:
    rows, papers = replication.set_index("claim"), replication.holds.iloc[: -claims.OUR_QUESTIONS]
    phantoms = scores[scores.factor.isin(claims.EXAMPLES)]
    single = claims.paired(phantoms[phantoms.method == "iNETT"], phantoms[phantoms.method == "SIT"]).value
    everything, artifact, clean = (rows["mean"][claim] for claim in claims.MSE.values())
    return (
        f"Of the {len(papers)} rows that test the paper, {sum(papers == HOLDS)} hold, {sum(papers == FAILS)} fail and "
        f"{sum(papers == UNDECIDED)} remain undecided. The paper shows single images. On one image with one training, "
        f"our lead over SIT is {single.min():.1f} to {single.max():.1f} dB, and {sum(single >= PAPERS_LEAD)} of "
        f"{len(single)} runs reach the paper's {PAPERS_LEAD:.1f} dB. The convex U-net's test MSE is {everything:.1f} "
        f"times the general one's: {artifact:.1f} times on images with artifacts, and {clean:.0f} times on clean ones."
    )


def on_sensitivity(sensitivity: pd.DataFrame) -> str:
    def named(rows: pd.DataFrame) -> str:
        return "; ".join(f"{row.factor}, {row.level} (lead {row.over_sit:.1f} dB)" for row in rows.itertuples())

    raised, near = explanations(sensitivity)
    leads = sensitivity[sensitivity.method == "iNETT"].over_sit
    return " ".join(
        [
            f"The lead over SIT is {leads.iloc[0]:.1f} dB at the default, and {leads.min():.1f} to {leads.max():.1f} "
            "dB over all changes.",
            f"These raise it, to an interval that reaches the paper's {PAPERS_LEAD:.1f} dB: {named(raised)}."
            if len(raised)
            else f"None raises it to an interval that reaches the paper's {PAPERS_LEAD:.1f} dB.",
            f"ART, SIT and iNETT are all within {NEAR_DB:g} dB of the paper's PSNRs for: {named(near)}."
            if len(near)
            else f"None brings ART, SIT and iNETT all within {NEAR_DB:g} dB of the paper's PSNRs.",
        ]
    )


def on_variants(replication: pd.DataFrame, edges: pd.DataFrame, variants: pd.DataFrame) -> str:
    rows, leads = replication.set_index("claim"), variants.set_index("method")["mean"]
    best = _best(variants).method
    gap = leads[best] - leads["TV"]
    return (
        f"On clean test phantoms, {rows['mean'][claims.EDGES]:.0%} of the network's penalty lies on true edges, which "
        f"are {edges.pixels.mean():.0%} of the pixels. iNETT is {_against(rows.loc[claims.OVER_CONTROL])} the same "
        f"iteration with an untrained smoothness penalty, and {_against(rows.loc[claims.OVER_FBP])} tuned FBP. With "
        f"the same weights and q = 1, the lead over SIT goes from {leads['iNETT']:.1f} to "
        f"{leads['iNETT, q = 1']:.1f} dB. "
        f'The best variant, "{best}", is {abs(gap):.1f} dB {"above" if gap > 0 else "below"} tuned TV.'
    )


def _best(variants: pd.DataFrame) -> pd.Series:
    trained = variants.method.str.startswith("iNETT,") & (variants.method != claims.CONTROL)
    return variants[trained].sort_values("mean").iloc[-1]


def _span(row: pd.Series | pd.DataFrame) -> str:
    return f"{row['mean']:.2f} dB (95% interval {row['low']:.2f} to {row['high']:.2f})"


def _against(row: pd.Series | pd.DataFrame) -> str:
    if str(row["holds"]) == UNDECIDED:
        return "not clearly different from"
    return f"{abs(row['mean']):.1f} dB {'above' if str(row['holds']) == HOLDS else 'below'}"
