"""An example, reconstructed by the paper's methods."""

from pathlib import Path

from inett.data.records import Entry, load_case, save_entries
from inett.devices import choose_device
from inett.methods.cases import Posed
from inett.methods.paper import discrepancy, run_inett, run_nett, run_sit
from inett.nets.unet_file import load_unet
from inett.settings.nett import Nett
from inett.settings.solvers import Inett


def reconstruct_example(
    case: Path,
    convex: Path,
    entries: Path,
    inett: Inett,
    nett: Nett,
    art_sweeps: int,
    device: str,
    general: Path | None = None,
) -> None:
    """By iNETT and ART, and with the `general` U-net also by SIT and NETT."""
    posed = Posed(load_case(case), choose_device(device))
    problem, rule = posed.problem, discrepancy(inett, posed.case.delta)
    made = [
        Entry("iNETT", None, run_inett(problem, load_unet(convex).to(posed.device), inett, rule)),
        Entry("ART", None, posed.art(art_sweeps)),
    ]
    if general:
        net = load_unet(general).to(posed.device)
        made.append(Entry("SIT", None, run_sit(problem, inett, rule)))
        made += [Entry("NETT", alpha, run_nett(problem, net, alpha, nett)) for alpha in nett.alphas]
    save_entries(entries, made)
