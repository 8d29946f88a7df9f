"""The tables' files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from inett.data.records import load_case, load_entries
from inett.files.atomic import write_text
from inett.report import claims, tables
from inett.report.scores import comparison_row, scores


def write_example_table(
    table: str,
    cases: Sequence[Path],
    entries: Sequence[Path],
    stand_in: bool,
    csv: Path,
    markdown: Path,
    latex: Path,
    page: Path,
) -> None:
    made = [
        scores(load_case(case), load_entries(*(path for path in entries if path.parent == case.parent)))
        for case in cases
    ]
    frame = pd.concat(made, ignore_index=True)
    write_text(csv, frame.to_csv(index=False))
    tables.example_table(table, frame, stand_in).save(markdown, latex, page)


def write_claims(
    examples: Sequence[Path], convex: Path, general: Path, csv: Path, markdown: Path, latex: Path, page: Path
) -> None:
    errors = (pd.read_csv(path).mse.mean() for path in (convex, general))
    frame = claims.claims(pd.concat(map(pd.read_csv, examples)), *errors)
    write_text(csv, frame.to_csv(index=False))
    shown = frame.assign(holds=frame.holds.map({True: "yes", False: "NO"}))
    tables.plain_table("The comparative claims of the paper's section 6.", shown).save(markdown, latex, page)


def write_comparison(
    cases: Sequence[Path], entries: Sequence[Path], stand_in: bool, csv: Path, markdown: Path, latex: Path, page: Path
) -> None:
    """The files of one noise level share a folder, which is named after it."""
    rows = []
    for path in entries:
        beside = [load_case(case) for case in cases if case.parent == path.parent]
        rows += [
            comparison_row(*pair, float(path.parent.name)) for pair in zip(beside, load_entries(path), strict=True)
        ]
    summary = tables.summarise(pd.DataFrame(rows))
    write_text(csv, summary.to_csv(index=False))
    tables.comparison_table(summary, stand_in).save(markdown, latex, page)
