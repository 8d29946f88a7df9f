"""Every reconstruction method behind one interface. The Snakefile reads this table, so it imports nothing slow."""

from dataclasses import dataclass

from inett.errors import InputError

EXAMPLES, COMPARISON, CONDITIONS, SCANS = "examples", "comparison", "conditions", "scans"  # Tables 1-3, 4, 5; --method
_RIVAL = COMPARISON, CONDITIONS
_VARIANTS = "inett.paper.variants.methods"
LOADERS = {
    "convex": "inett.paper.unet_file:load_unet",
    "general": "inett.paper.unet_file:load_unet",
    "plus": "inett.plus.model_file:load_plus",
    "certified": "inett.certified.model:load_certified",
    "postprocessing": "inett.methods.postprocessing:load_postprocessor",
    "adversarial": f"{_VARIANTS}:load_retrained",
    "through": f"{_VARIANTS}:load_retrained",
}


@dataclass(frozen=True)
class Method:
    label: str  # as the tables spell it
    function: str  # MODULE:NAME. It takes a `Posed` problem, then the network if it has one, and returns a `Result`.
    network: str | None = None  # one of LOADERS
    sections: tuple[str, ...] = ()  # of the config, which the function takes under these names
    places: tuple[str, ...] = (EXAMPLES, COMPARISON, SCANS)
    unit_range: bool = False  # it expects pixels of side 1 and values up to 1, so a scan is rescaled for it
    nonnegative: bool = False  # unless the problem is signed
    tuned: bool = False  # it looks at the truth
    own: bool = False  # `function` is a user's, and takes (sinogram, projector, delta)


METHODS = {
    "art": Method("ART", "inett.methods.classical:run_art", sections=("problem",), unit_range=True),
    "fbp": Method("FBP", "inett.methods.classical:run_fbp", places=(SCANS,)),
    "tuned-fbp": Method("FBP", "inett.methods.tuned:tuned_fbp", places=_RIVAL, tuned=True),
    "sit": Method("SIT", "inett.paper.methods:run_sit", sections=("inett",), unit_range=True),
    "nett": Method("NETT", "inett.paper.methods:run_nett", "general", ("nett",), unit_range=True),
    "inett": Method("iNETT", "inett.paper.methods:run_inett", "convex", ("inett",), unit_range=True),
    "tv": Method("TV", "inett.methods.classical:run_tv", places=(SCANS,), nonnegative=True),
    "tuned-tv": Method("TV", "inett.methods.tuned:tuned_tv", places=(COMPARISON,), tuned=True),
    "weighted-tv": Method("weighted TV", "inett.methods.tuned:weighted_tv", places=_RIVAL, tuned=True),
    "fbp-unet": Method(
        "FBP + U-net", "inett.methods.postprocessing:run_postprocessing", "postprocessing", places=(COMPARISON,)
    ),
    "plus": Method(
        "plus", "inett.plus.reconstruct:run_plus", "plus", places=(EXAMPLES, *_RIVAL, SCANS), nonnegative=True
    ),
    "pilot": Method("plus, pilot", "inett.plus.ablation:pilot_alone", "plus", places=(COMPARISON,)),
    "no-weighting": Method("plus, no weighting", "inett.plus.ablation:no_weighting", "plus", places=(COMPARISON,)),
    "no-guide": Method("plus, no guide", "inett.plus.ablation:no_guide", "plus", places=(COMPARISON,)),
    "no-network": Method("plus, no network", "inett.plus.ablation:no_network", "plus", places=(COMPARISON,)),
    "paper-stop": Method("plus, the paper's stop", "inett.plus.ablation:paper_stop", "plus", places=(COMPARISON,)),
    # `--model certified` names this.
    "certified": Method(
        "certified", "inett.certified.method:run_certified", "certified", places=(), unit_range=True, nonnegative=True
    ),
    # The target `replication` names these.
    "smooth": Method("iNETT, untrained", f"{_VARIANTS}:run_smooth", None, ("inett",), ()),
    "q1": Method("iNETT, q = 1", f"{_VARIANTS}:run_q1", "convex", ("inett",), ()),
    "adversarial": Method("iNETT, adversarial", f"{_VARIANTS}:run_retrained", "adversarial", ("inett",), ()),
    "through": Method("iNETT, trained through", f"{_VARIANTS}:run_retrained", "through", ("inett",), ()),
}


def scan_method(name: str) -> Method:
    """What `--method` names."""
    if ":" in name:
        return Method(name, name, own=True)
    known = [key for key, method in METHODS.items() if SCANS in method.places]
    if name not in known:
        raise InputError(f"the method should be {', '.join(known)} or FILE.py:FUNCTION, not {name!r}")
    return METHODS[name]
