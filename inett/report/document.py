"""replication.pdf. The template has no result of its own: it gets each one as text, which Typst never evaluates."""

import json
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import typst

from inett.files.atomic import atomic
from inett.report.layout import Bold, Table


def on_examples(claims: pd.DataFrame) -> str:
    failed = [f"{row.claim} (ours: {row.ours})" for row in claims.itertuples() if not row.holds]
    text = f"On the examples, with one image and one training each, {claims.holds.sum()} of {len(claims)} claims hold."
    return text + f" These do not: {'; '.join(failed)}." * bool(failed)


def on_rivals(comparison: pd.DataFrame) -> str:
    psnr = comparison.pivot_table(index=["images", "noise"], columns="method", values="psnr")

    def leads(first: str, second: str) -> str:
        spans = (psnr[first] - psnr[second]).groupby("images")
        return " and ".join(f"{part.min():+.1f} to {part.max():+.1f} dB on {images}" for images, part in spans)

    return (
        f"Over the noise levels, the paper's iNETT differs from tuned FBP by {leads('iNETT', 'FBP')}. Our model plus "
        f"differs from weighted TV by {leads('plus', 'weighted TV')}, and from FBP + U-net by "
        f"{leads('plus', 'FBP + U-net')}."
    )


def compile_document(
    template: Path, pdf: Path, facts: Mapping[str, Any], tables: Mapping[str, Table], figures: Sequence[Path]
) -> None:
    """The template finds all of it in facts.json, and the figures under their own names."""
    described = {
        name: {
            "caption": table.caption,
            "header": table.header,
            "rows": [[{"text": cell, "bold": isinstance(cell, Bold)} for cell in row] for row in table.rows],
        }
        for name, table in tables.items()
    }
    with tempfile.TemporaryDirectory() as folder, atomic(pdf) as partial:
        Path(folder, "facts.json").write_text(json.dumps({**facts, "tables": described}), encoding="utf-8")
        for figure in figures:
            shutil.copyfile(figure, Path(folder, figure.name.lstrip("_")))
        source = shutil.copyfile(template, Path(folder, "main.typ"))
        partial.write_bytes(typst.compile(str(source), ignore_system_fonts=True))
