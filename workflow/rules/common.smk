import json
import os
import re
import sys
from dataclasses import asdict
from pathlib import Path

from inett.files.frames import member_files
from inett.files.search import image_files
from inett.errors import InputError
from inett.methods.shipped import shipped
from inett.settings.certified import OPERATORS
from inett.settings.conditions import CONDITIONS
from inett.workflow.config import load_experiment, users_changes
from inett.workflow.entries import method_code, scan_code, table_sets
from inett.workflow.fingerprint import fingerprint, shipped_fingerprint
from inett.workflow.provenance import record_run
from inett.workflow.reproduce import prepare_jobs
from inett.workflow.resources import resources_of, scan_resources
from inett.workflow.studies import studies

ROOT = Path(workflow.snakefile).parents[2]
prepare_jobs(ROOT)

# No `configfile:` directive: the user's changes must win over a preset, and get the checks that config.yaml does.
try:
    GIVEN = workflow.config_settings
    E = load_experiment(ROOT, users_changes(GIVEN.configfiles, GIVEN.config_args, GIVEN.config))
    TRAINING_IMAGES = image_files(E.data.images.path) if E.data.images else []
    OWN_IMAGES = {name: image_files(own.path) for name, own in E.examples.own.items()}
    IMAGES = [image for images in E.tables.values() for image in images]
    STUDIES = studies(E)
    SETS = table_sets(E) | STUDIES.sets
except InputError as error:
    print(f"inett: {error}", file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would answer any exception with a stack of its own
SETTINGS = E.model_dump(mode="json")
config.update(SETTINGS)

R = E.results.as_posix()
FIGURES = E.figures.as_posix()
ENV = str(ROOT / "envs" / ("cuda.yaml" if E.compute.device == "cuda" else "cpu.yaml"))
SHARDS = range(min(E.compute.shards, E.data.phantoms // 2))
CHEST = [] if E.examples.stand_in else f"{R}/data/chest.nii.gz"
PHANTOMS = expand(f"{R}/data/phantoms/{{shard}}.h5", shard=SHARDS)
ARTIFACTS = expand(f"{R}/data/artifacts/{{shard}}.h5", shard=SHARDS)
LEVELS, CORRECTED = ([name for name in SETS if name.startswith(place)] for place in ("comparison", "conditions"))
ELLIPSES_SEED = None if E.data.images else E.data.seed
SHOWN_LEVEL = f"comparison/{sorted(E.comparison.noise)[len(LEVELS) // 2]}"
SCANS = {scan.name: scan for scan in E.scans}
PICTURES = {scan.picture.as_posix(): scan for scan in E.scans if scan.picture}


wildcard_constraints:
    shard=r"\d+",
    net="|".join(map(re.escape, STUDIES.trainings)),
    variant="adversarial|through",
    study="|".join(STUDIES.rows),
    image="|".join(IMAGES),
    table="|".join(E.tables),
    set="(examples|comparison|conditions|studies)/[^/]+",
    method="[^/]+",


def stage(function):
    """What a rule calls, and a checksum of its code. A bare module is one of inett/workflow/stages/."""
    function = function if "." in function else f"inett.workflow.stages.{function}"
    return f"{function}@{fingerprint(function)}"


def reported(path, name, caption, category):
    return report(path, caption=f"../report/{caption}.rst", category=category, labels={"name": name})


def table_files(name, caption):
    """A table as CSV, Markdown and LaTeX, and as a page of the report."""
    return {
        "csv": f"{R}/tables/{name}.csv",
        "markdown": f"{R}/tables/{name}.md",
        "latex": f"{R}/tables/{name}.tex",
        "page": reported(f"{R}/pages/{name}.html", name, caption, "Tables"),
    }


def figure_files(*names, caption=None):
    """Figures as PDF and PNG. The report shows the PNG."""
    pdf = [f"{FIGURES}/{name}.pdf" for name in names]
    png = [reported(f"{FIGURES}/{name}.png", name, caption or name, "Figures") for name in names]
    return {"pdf": pdf, "png": png} if len(names) > 1 else {"pdf": pdf[0], "png": png[0]}


def later_figure(name):
    """One whose name an own example may have taken. The example keeps it."""
    return figure_files(f"_{name}" if name in map(str.lower, IMAGES) else name, caption=name)


def cases_of(*sets):
    return [f"{R}/{name}/{case}.npz" for name in sets for case in SETS[name].cases]


def entries_of(*sets):
    return [f"{R}/{name}/by_{method}.npz" for name in sets for method in SETS[name].entries]


def files_of(study):
    return list(dict.fromkeys(f"{R}/{row['set']}/by_{row['entries']}.npz" for row in STUDIES.rows[study]))


def sets_of(table):
    return [f"examples/{image}" for image in E.tables[table]]


def plan(wildcards):
    return SETS[wildcards.set].entries[wildcards.method]


def weights_of(planned):
    network = planned.weights or planned.method.network
    if {"plus": E.examples.plus_model, "postprocessing": E.postprocessing.model}.get(network) == "shipped":
        return shipped(network)
    return f"{R}/models/{network}.safetensors" if network else []


def case_sources(wildcards):
    chest = CHEST if wildcards.image in E.tables["table3"] else []
    return {"chest": chest, "files": OWN_IMAGES.get(wildcards.image, [])}


def verbatim(value):
    """A parameter in which Snakemake looks for no wildcards."""
    return lambda wildcards: value


def behind(table):
    """A table of examples, and the reconstructions that it scores."""
    return entries_of(*sets_of(table)) + expand(rules.example_table.output, table=table)


def slabs_of(wildcards):
    plan = Path(checkpoints.scan_plan.get(**wildcards).output.plan)
    return [f"{plan.parent}/{piece}.npz" for piece in range(len(json.loads(plan.read_bytes())["pieces"]))]


def pictured(wildcards):
    scan = PICTURES[wildcards.picture]
    name = f"{scan.name}.{scan.format}"
    return {"shown": f"{R}/slabs/{name}/shown.npz", "record": f"{R}/scans/{name}.json"}
