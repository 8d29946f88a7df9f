"""A set of cases, reconstructed by one method."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from inett.data.posed import Outcome, Posed
from inett.data.records import Entry, load_case, save_entries
from inett.devices import choose_device
from inett.methods import Method
from inett.methods.loading import load
from inett.progress import progress


def reconstruct_cases(
    cases: Sequence[Path],
    entries: Path,
    entry: Method,
    settings: dict[str, Any],
    device: str,
    weights: Path | None = None,
) -> None:
    place = choose_device(device)
    run, made = load(entry, weights, settings, place), []
    if len(cases) > 1:
        run(Posed.of(load_case(cases[0]), place))  # so that no time includes loading the kernels
    for path in progress(cases, "cases"):
        posed, start = Posed.of(load_case(path), place), time.perf_counter()
        result = run(posed)
        seconds = (result.seconds if isinstance(result, Outcome) else None) or time.perf_counter() - start
        made.append(Entry(entry.label, settings.get("alpha"), result, seconds, entry.tuned))
    save_entries(entries, made)
