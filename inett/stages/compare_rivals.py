"""Table 4's rows for the classical methods and the paper's, at one noise level."""

from collections.abc import Sequence
from pathlib import Path

from inett.data.comparison import comparison_cases
from inett.methods.cases import Posed
from inett.methods.comparison import compare
from inett.methods.paper import discrepancy, run_inett, run_nett, run_sit
from inett.methods.tuned import Timed, timed, tuned_fbp, tuned_tv
from inett.nets.unet_file import load_unet
from inett.settings.nett import Nett
from inett.settings.paper import Problem
from inett.settings.plus import Comparison
from inett.settings.solvers import Inett


def compare_rivals(
    phantoms: Sequence[Path],
    indices: Path,
    convex: Path,
    general: Path,
    results: Path,
    images: Path,
    noise: float,
    problem: Problem,
    comparison: Comparison,
    inett: Inett,
    nett: Nett,
    device: str,
    chest: Path | None = None,
) -> None:
    convex_net, general_net = load_unet(convex), load_unet(general)
    inett = inett.model_copy(update={"inner": inett.inner.model_copy(update={"tolerance": comparison.tolerance})})

    def methods(posed: Posed) -> dict[str, Timed]:
        posed_problem, rule = posed.problem, discrepancy(inett, posed.case.delta)
        return {
            "ART": timed(lambda: posed.art(problem.art_sweeps)),
            "FBP": tuned_fbp(posed),
            "SIT": timed(lambda: run_sit(posed_problem, inett, rule)),
            "NETT": timed(lambda: run_nett(posed_problem, general_net.to(posed.device), comparison.nett_alpha, nett)),
            "iNETT": timed(lambda: run_inett(posed_problem, convex_net.to(posed.device), inett, rule)),
            "TV": tuned_tv(posed, weighted=False),
            "weighted TV": tuned_tv(posed, weighted=True),
        }

    cases = comparison_cases(phantoms, indices, chest, problem.views, noise, comparison)
    compare(methods, cases, noise, device, results, images)
