"""What the target `replication` computes: the sets of cases, the trainings and the entries of its three studies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from inett.errors import InputError
from inett.methods import METHODS
from inett.report import published
from inett.settings.experiment import Experiment
from inett.workflow.config import merged
from inett.workflow.entries import CaseSet, Planned

PAPERS_RATE = 5e-4
DEFAULT = "default"


@dataclass(frozen=True)
class Draw:
    """Which images make a set of cases, and how they are scanned."""

    images: str  # separate, overlapping, test, validation, examples, lung or myocardium
    picks: tuple[int, ...]  # counted among those images
    noise: float
    altered: str | None = None  # see stages/study_cases.py


@dataclass(frozen=True)
class Change:
    """One point of the sensitivity study."""

    factor: str
    level: str
    config: dict[str, Any] = field(default_factory=dict)
    altered: str | None = None
    method: str = "inett"
    arguments: dict[str, float] = field(default_factory=dict)


@dataclass
class Studies:
    experiment: Experiment
    draws: dict[str, Draw] = field(default_factory=dict)
    sets: dict[str, CaseSet] = field(default_factory=dict)
    trainings: dict[str, Experiment] = field(default_factory=dict)  # by the name of their weights
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # of each study: a file of entries, described

    def add(self, study: str, folder: str, draw: Draw, planned: Planned, key: str, **described: Any) -> None:
        """An entry that is already planned for the same cases is computed once."""
        folder = next((name for name, known in self.draws.items() if known == draw), f"studies/{folder}")
        self.draws[folder] = draw
        entries = self.sets.setdefault(folder, CaseSet([f"case{k}" for k in draw.picks], {})).entries
        key = next((name for name, known in entries.items() if known == planned), key)
        entries[key] = planned
        self.rows.setdefault(study, []).append({"set": folder, "entries": key, **described})

    def method(self, name: str, changed: Experiment | None = None, suffix: str = "", **arguments: float) -> Planned:
        """Under a `changed` config. If that changes the training, the method gets a network of its own."""
        method, e, changed = METHODS[name], self.experiment, changed or self.experiment
        settings = {section: getattr(changed, section).model_dump(mode="json") for section in method.sections}
        planned = Planned(method, settings | arguments)
        if method.network and (changed.unet, changed.training) != (e.unet, e.training):
            planned = replace(planned, weights=f"{method.network}-{suffix}")
            self.trainings[str(planned.weights)] = changed
        return planned

    def changed(self, config: dict[str, Any]) -> Experiment:
        return Experiment.model_validate(merged(self.experiment.model_dump(exclude={"scans"}), config))


def studies(experiment: Experiment) -> Studies:
    plan = Studies(experiment, trainings=dict.fromkeys(["convex", "general"], experiment))
    for study in (_replication, _sensitivity, _variants):
        study(plan)
    return plan


def _replication(plan: Studies) -> None:
    """iNETT runs with every training on every image. NETT is slow, so the trainings share its images between them."""
    e, r = plan.experiment, plan.experiment.replication
    seeded = [plan.changed({"training": {"seed": e.training.seed + t}}) for t in range(r.trainings)]
    for images in ("separate", "overlapping"):
        for part in range(min(r.trainings, r.phantoms // 2)):
            draw = Draw(images, tuple(range(part, r.phantoms // 2, r.trainings)), e.examples.noise)
            folder = f"{images}{part}"
            for name in ("art", "sit", "tuned-fbp", "smooth", "tuned-tv"):
                plan.add("replication", folder, draw, plan.method(name), name, factor=images)
            for t in range(r.trainings):
                inett = plan.method("inett", seeded[t], str(t))
                plan.add("replication", folder, draw, inett, f"inett-{t}", factor=images, training=t)
            example1s = [published.BEST_ALPHA] * (images == "separate")  # the paper finds it best on that kind alone
            for alpha in dict.fromkeys([e.comparison.nett_alpha, *example1s]):
                nett = plan.method("nett", seeded[part], str(part), alpha=alpha)
                plan.add("replication", folder, draw, nett, f"nett-{alpha:g}", factor=images, training=part)
    for images, picks in {"lung": r.lung, "myocardium": r.myocardium}.items():
        draw = Draw(images, tuple(dict.fromkeys(picks)), e.examples.noise)
        plan.add("replication", images, draw, plan.method("art"), "art", factor=images)
        for t in range(r.trainings):
            inett = plan.method("inett", seeded[t], str(t))
            plan.add("replication", images, draw, inett, f"inett-{t}", factor=images, training=t)
    for t in range(r.trainings):  # their test errors count even if no image is left for their NETT
        plan.method("nett", seeded[t], str(t))


def _sensitivity(plan: Studies) -> None:
    r, changes = plan.experiment.replication, list(_changes(plan.experiment))
    known = list(dict.fromkeys(change.factor for change in changes))
    if unknown := set(r.factors or ()) - set(known):
        raise InputError(f"config: replication.factors: {min(unknown)} is none of {', '.join(known)}")
    for change in [Change(DEFAULT, DEFAULT), *(c for c in changes if r.factors is None or c.factor in r.factors)]:
        changed, slug = plan.changed(change.config), re.sub(r"[^\w.]+", "-", f"{change.factor}-{change.level}")
        count = max(2, r.sensitivity_phantoms // 2) if change.method == "nett" else r.sensitivity_phantoms
        draw = Draw("validation", tuple(range(count)), changed.examples.noise, change.altered)
        for name in ("art", "sit", change.method):
            planned = plan.method(name, changed, slug, **(change.arguments if name == change.method else {}))
            plan.add("sensitivity", slug, draw, planned, f"{name}-{slug}", factor=change.factor, level=change.level)


def _changes(e: Experiment) -> Iterator[Change]:
    """From the config's own settings, one thing at a time."""
    yield Change("object", "shrunk", altered="shrunk")
    yield Change("object", "gaps filled", altered="filled")
    for noise in (0.02, 0.1):
        yield Change("noise", f"{noise:g}", {"examples": {"noise": noise}})
    for key, values in {"tau": (1.1, 1.3), "ratio": (0.25, 0.75), "a": (1e-4, 1e-2)}.items():
        yield from (Change(key, f"{value:g}", {"inett": {key: value}}) for value in values)
    yield Change("projector", "strips", altered="strips")
    yield Change("projector", "data from a finer grid", altered="finer")
    yield Change("projector", "views over a full turn", altered="turn")
    slow = {"learning_rate": PAPERS_RATE, "schedule": "constant"}
    yield Change("training", "crops at the paper's rate", {"training": slow})
    whole = slow | {"crop": None, "epochs": e.replication.whole_epochs}
    yield Change("training", "whole images at the paper's rate", {"training": whole})
    for factor in (0.5, 1.5):
        widths = [max(1, round(factor * width)) for width in e.unet.widths]
        yield Change("width", str(widths[0]), {"unet": {"widths": widths}})
    for steps in sorted({max(1, round(factor * e.nett.iterations)) for factor in (0.25, 0.5, 1, 2, 4)}):
        config = {"nett": {"iterations": steps}}
        yield Change("NETT's steps", str(steps), config, method="nett", arguments={"alpha": e.comparison.nett_alpha})
    for alpha in e.nett.alphas:
        yield Change("NETT's alpha", f"{alpha:g}", method="nett", arguments={"alpha": alpha})
    for weight in (0.03, 0.1, 0.3, 1.0):
        yield Change("smoothness weight", f"{weight:g}", method="smooth", arguments={"weight": weight})


def _variants(plan: Studies) -> None:
    e = plan.experiment
    for images, count in {"examples": 2, "test": e.replication.variant_phantoms}.items():
        draw = Draw(images, tuple(range(count)), e.examples.noise)
        for name in ("sit", "tuned-fbp", "smooth", "inett", "q1", "adversarial", "through", "tuned-tv"):
            plan.add("variants", images, draw, plan.method(name), name, factor=images)
