"""Which methods reconstruct which set of cases, and with which settings."""

from dataclasses import dataclass, field
from typing import Any

from inett.errors import InputError
from inett.methods import COMPARISON, CONDITIONS, EXAMPLES, LOADERS, METHODS, Method, scan_method
from inett.settings import conditions
from inett.settings.experiment import TABLES, Experiment
from inett.settings.scan import Scan
from inett.workflow.fingerprint import fingerprint, own_fingerprint


@dataclass(frozen=True)
class Planned:
    """One entry of a table: a method, and the arguments that it takes from the config."""

    method: Method
    settings: dict[str, Any] = field(default_factory=dict)
    weights: str | None = None  # the name of its network's file, if that is not the method's own


@dataclass(frozen=True)
class CaseSet:
    """A folder of the results: cases, and their reconstructions. Both go by the names of their files."""

    cases: list[str]
    entries: dict[str, Planned]


def table_sets(experiment: Experiment) -> dict[str, CaseSet]:
    """Those of Tables 1-5, by their folders."""
    e = experiment
    compared = [f"case{k}" for k in range(e.comparison.phantoms + len(e.comparison.slices))]
    faulty = [f"{name}{k}" for name in conditions.CONDITIONS for k in range(e.conditions.objects)]
    cases = {f"{EXAMPLES}/{image}": ["case"] for images in e.tables.values() for image in images}
    cases |= {f"{COMPARISON}/{noise}": compared for noise in e.comparison.noise}
    cases |= {f"{CONDITIONS}/{correct}": faulty for correct in ("none", "auto")}
    return {folder: CaseSet(names, planned(e, folder)) for folder, names in cases.items()}


def method_code(method: Method) -> str:
    if method.own:
        return own_fingerprint(method.function)
    return "".join(fingerprint(name) for name in (method.function, LOADERS.get(str(method.network))) if name)


def scan_code(scan: Scan) -> str:
    """The model decides whether the method inett runs `plus` or `certified`."""
    others = [METHODS[name] for name in ("plus", "certified") if scan.method in ("inett", "plus")]
    return "".join(map(method_code, [scan_method(scan.method), *others]))


def planned(experiment: Experiment, cases: str) -> dict[str, Planned]:
    """By the name of their files, in the table's order. `cases` is a set's folder, such as examples/lung."""
    place, _, image = cases.partition("/")
    config, alphas = experiment.model_dump(mode="json"), experiment.nett.alphas
    names = [name for name, method in METHODS.items() if place in method.places]
    if place == COMPARISON:
        config["inett"]["inner"]["tolerance"], alphas = (
            experiment.comparison.tolerance,
            (experiment.comparison.nett_alpha,),
        )
    if place == EXAMPLES:  # the paper puts iNETT first, and runs neither SIT nor NETT on Example 3
        names = sorted(names, key=lambda name: name != "inett")
        names = [name for name in names if image not in TABLES["table3"] or name not in ("sit", "nett")]
    entries: dict[str, Planned] = {}
    for name in names:
        settings = {section: config[section] for section in METHODS[name].sections}
        variants = {f"{name}-{alpha:g}": {"alpha": alpha} for alpha in alphas} if name == "nett" else {name: {}}
        entries |= {key: Planned(METHODS[name], settings | more) for key, more in variants.items()}
    for label, function in experiment.methods.items() if place != CONDITIONS else ():
        if label.lower() in [method.label.lower() for method in METHODS.values()]:
            raise InputError(f"config: methods: {label} is already taken")
        entries[f"own-{label}"] = Planned(Method(label, function, own=True))
    return entries
