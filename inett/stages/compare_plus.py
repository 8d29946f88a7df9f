"""Table 4's rows for `plus` and its ablations, at one noise level."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from inett.data.comparison import comparison_cases
from inett.methods.cases import Posed
from inett.methods.comparison import compare
from inett.methods.tuned import Timed, timed
from inett.nets.plus_file import load_plus
from inett.plus import ablation
from inett.plus.passes import first_guess
from inett.plus.reconstruct import land, make_pilot
from inett.settings.paper import Problem
from inett.settings.plus import Comparison
from inett.solvers.result import Result


def compare_plus(
    phantoms: Sequence[Path],
    indices: Path,
    weights: Path,
    results: Path,
    images: Path,
    noise: float,
    problem: Problem,
    comparison: Comparison,
    device: str,
    chest: Path | None = None,
) -> None:
    model = load_plus(weights)

    def methods(posed: Posed) -> dict[str, Timed]:
        net, F, y = model.to(posed.device), posed.problem.F, posed.problem.y
        start = time.perf_counter()
        first = first_guess(posed.geometry, F, y, posed.valid)
        pilot = make_pilot(net, first)
        seconds = time.perf_counter() - start

        def after_pilot(method: Callable[[], Result]) -> Timed:
            run = timed(method)
            return Timed(run.result, seconds + run.seconds)

        return {
            "plus": after_pilot(lambda: land(pilot)),
            "plus, no weighting": timed(lambda: ablation.without_weighting(net, first)),
            "plus, no guide": timed(lambda: ablation.without_guide(net, first)),
            "plus, no network": timed(lambda: ablation.without_network(pilot, posed.case.delta)),
            "plus, the paper's stop": after_pilot(lambda: ablation.with_paper_stop(pilot, posed.case.delta)),
        }

    cases = comparison_cases(phantoms, indices, chest, problem.views, noise, comparison)
    compare(methods, cases, noise, device, results, images)
