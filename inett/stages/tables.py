"""The tables' files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from inett.atomic import write_text
from inett.data.records import load_case, load_entries
from inett.report import claims, tables
from inett.report.scores import scores


def write_example_table(
    table: str,
    cases: Sequence[Path],
    entries: Sequence[Path],
    plus: Sequence[Path],
    stand_in: bool,
    csv: Path,
    markdown: Path,
    latex: Path,
    page: Path,
) -> None:
    files = zip(cases, entries, plus, strict=True)
    frame = pd.concat([scores(load_case(c), load_entries(e) + load_entries(p)) for c, e, p in files], ignore_index=True)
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
    results: Sequence[Path], stand_in: bool, csv: Path, markdown: Path, latex: Path, page: Path
) -> None:
    summary = tables.summarise(pd.concat(map(pd.read_csv, results)))
    write_text(csv, summary.to_csv(index=False))
    tables.comparison_table(summary, stand_in).save(markdown, latex, page)
