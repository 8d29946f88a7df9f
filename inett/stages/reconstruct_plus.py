"""An example, reconstructed by iNETT plus, which is given the sinogram alone."""

from pathlib import Path

from inett.data.records import Entry, load_case, save_entries
from inett.devices import choose_device
from inett.methods.cases import Posed
from inett.nets.plus_file import load_plus
from inett.plus.reconstruct import reconstruct_plus


def reconstruct_example_plus(case: Path, weights: Path, entries: Path, device: str) -> None:
    posed = Posed(load_case(case), choose_device(device))
    model, problem = load_plus(weights).to(posed.device), posed.problem
    result, _ = reconstruct_plus(model, posed.geometry, problem.F, problem.y, posed.valid)
    save_entries(entries, [Entry("plus", None, result)])
