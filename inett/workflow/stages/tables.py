"""The tables' files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from inett.data.records import by_set, load_case, load_entries
from inett.files.atomic import write_text
from inett.report import claims, conditions, tables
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
    rows = [comparison_row(case, entry, float(noise)) for noise, case, entry in by_set(cases, entries)]
    summary = tables.summarise(pd.DataFrame(rows))
    write_text(csv, summary.to_csv(index=False))
    tables.comparison_table(summary, stand_in).save(markdown, latex, page)


def write_conditions(
    cases: Sequence[Path], entries: Sequence[Path], csv: Path, markdown: Path, latex: Path, page: Path
) -> None:
    rows = [conditions.condition_row(case, entry, correct) for correct, case, entry in by_set(cases, entries)]
    summary = conditions.summarise(pd.DataFrame(rows))
    write_text(csv, summary.to_csv(index=False))
    conditions.conditions_table(summary).save(markdown, latex, page)
