"""Made-up scores with known leads, through the tables to the sentences."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from inett.report.document import compile_document
from inett.report.layout import Table
from inett.report.studies import findings
from inett.report.studies.replication import AS_LARGE, MSE, OVER_SIT, replication
from inett.report.studies.sensitivity import sensitivity

TEMPLATE = Path(__file__).parents[2] / "workflow" / "report" / "replication.typ"
VARIANTS = pd.DataFrame({"method": ["iNETT, q = 1"], "example1": 4.0, "example2": 5.0, "mean": 4.5})


def scores(factor, psnrs, level=None, trainings=(0, 1, 2)):
    rng = np.random.default_rng(0)
    rows = [
        (
            factor,
            level,
            f"{factor if level is None else ''}{k}",
            method,
            alpha,
            t,
            psnr + k % 3 - 1 + rng.normal(0, 0.05),
        )
        for (method, alpha), psnr in psnrs.items()
        for k in range(12)
        for t in (trainings if method in ("iNETT", "NETT") else [None])
    ]
    frame = pd.DataFrame(rows, columns=["factor", "level", "image", "method", "alpha", "training", "psnr"])
    return frame.astype({"alpha": float, "training": float}).assign(ssim=frame.psnr / 40, filled=0.3)


def replicated(lead):
    plain = {"ART": 15, "SIT": 20, "iNETT": 20 + lead, "FBP": 22, "TV": 27, "iNETT, untrained": 21}
    psnrs = {(method, None): psnr for method, psnr in plain.items()} | {("NETT", 0.01): 21.5, ("NETT", 0.05): 21}
    everything = pd.concat(scores(kind, psnrs) for kind in ("separate", "overlapping", "lung", "myocardium"))
    general = pd.DataFrame({"image": [1, 2, 11, 12] * 2, "training": [0] * 4 + [1] * 4, "mse": [1, 1, 0.01, 0.01] * 2})
    convex = general.assign(mse=[1.5, 1.5, 0.8, 0.8] * 2)
    return replication(everything, convex, general, general.assign(share=0.7), 0.01)


@pytest.mark.parametrize(
    ("lead", "order", "size", "words"),
    [
        (
            2,
            "holds",
            "fails",
            "order of methods holds.* short of the paper's 3.4 dB. It is not clearly different from plain FBP",
        ),
        (4, "holds", "holds", "leads SIT by 4.0.* above the paper's.* 2.0 dB above plain FBP.* 3.0 dB below tuned"),
        (-1, "fails", "fails", "order of methods fails"),
    ],
)
def test_the_verdict_follows_the_scores(lead, order, size, words):
    table = replicated(lead)
    rows = table.set_index("claim")
    assert list(table.columns) == ["claim", "paper", "mean", "low", "high", "images", "seeds", "holds"]
    assert rows.low[OVER_SIT] < lead < rows.high[OVER_SIT]
    assert rows.loc[OVER_SIT, ["paper", "images", "seeds", "holds"]].tolist() == [3.415, 24, 3, order]
    assert rows.holds[AS_LARGE["separate"]] == size
    assert re.search(words, findings.verdict(table, VARIANTS))


def test_the_pooled_error_does_not_hide_the_clean_images():
    rows = replicated(2).set_index("claim").loc[list(MSE.values())]
    assert rows["mean"].tolist() == pytest.approx([2.3 / 1.01, 1.5, 80], abs=1e-3)
    assert rows.holds.tolist()[1:] == ["holds", "fails"]


def test_only_a_change_that_reaches_the_papers_figures_is_named():
    def point(factor, art, sit, inett):
        return scores(factor, {("ART", None): art, ("SIT", None): sit, ("iNETT", None): inett}, "x", [None])

    points = point("default", 19, 24, 26.5), point("small", 19, 24, 26.9), point("large", 16, 20, 23.5)
    table = sensitivity(pd.concat(points))
    assert table.change.tolist() == pytest.approx([0, 0.4, 1], abs=0.01)
    assert findings.on_sensitivity(table).count("large, x") == 2
    assert "small" not in findings.on_sensitivity(table)
    assert findings.on_sensitivity(table[:2]).count("None") == 2


def test_the_template_states_no_result_of_its_own():
    prose = re.sub(r"[\d.]+(pt|cm|%)", "", TEMPLATE.read_text(encoding="utf-8"))
    assert not re.search(r"\d\.\d|\bdB\b|\bholds?\b|\bfails?\b", prose)


def test_a_users_text_is_not_evaluated(tmp_path):
    head = TEMPLATE.read_text(encoding="utf-8").partition("#set document")[0]
    (template := tmp_path / "t.typ").write_text(head + '#tabled("t")', encoding="utf-8")
    text = '#panic("run") $ [ _'
    compile_document(template, tmp_path / "t.pdf", {"config": {}}, {"t": Table(text, [text], [[text]])}, [])
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")
