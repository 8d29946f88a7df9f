import os
import sys
from dataclasses import asdict
from pathlib import Path

from inett.files.frames import member_files
from inett.files.search import image_files
from inett.errors import InputError
from inett.methods.shipped import shipped
from inett.settings.conditions import CONDITIONS
from inett.workflow.config import load_experiment, users_changes
from inett.workflow.entries import method_code, planned, scan_code
from inett.workflow.fingerprint import fingerprint, shipped_fingerprint
from inett.workflow.provenance import record_run
from inett.workflow.reproduce import prepare_jobs
from inett.workflow.resources import resources_of

ROOT = Path(workflow.snakefile).parents[2]
prepare_jobs(ROOT)

# No `configfile:` directive: the user's changes must win over a preset, and get the checks that config.yaml does.
try:
    GIVEN = workflow.config_settings
    E = load_experiment(ROOT, users_changes(GIVEN.configfiles, GIVEN.config_args, GIVEN.config))
    TRAINING_IMAGES = image_files(E.data.images.path) if E.data.images else []
    OWN_IMAGES = {name: image_files(own.path) for name, own in E.examples.own.items()}
    IMAGES = [image for images in E.tables.values() for image in images]
    LEVELS = [f"comparison/{noise}" for noise in E.comparison.noise]
    CORRECTED = ["conditions/none", "conditions/auto"]
    PLANS = {name: planned(E, name) for name in [*(f"examples/{image}" for image in IMAGES), *LEVELS, *CORRECTED]}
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
SHOWN_LEVEL = f"comparison/{sorted(E.comparison.noise)[len(LEVELS) // 2]}"
SCANS = {scan.name: scan for scan in E.scans}


wildcard_constraints:
    shard=r"\d+",
    net="convex|general",
    image="|".join(IMAGES),
    table="|".join(E.tables),
    set="(examples|comparison|conditions)/[^/]+",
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


def cases_of(*sets):
    """A set is examples/IMAGE, comparison/NOISE or conditions/CORRECT."""
    files = {
        "examples": ["case"],
        "comparison": [f"case{k}" for k in range(E.comparison.phantoms + len(E.comparison.slices))],
        "conditions": [f"{name}{k}" for name in CONDITIONS for k in range(E.conditions.objects)],
    }
    return [f"{R}/{name}/{case}.npz" for name in sets for case in files[name.partition("/")[0]]]


def entries_of(*sets):
    return [f"{R}/{name}/by_{method}.npz" for name in sets for method in PLANS[name]]


def sets_of(table):
    return [f"examples/{image}" for image in E.tables[table]]


def plan(wildcards):
    return PLANS[wildcards.set][wildcards.method]


def weights_of(method):
    if method.network == "plus" and E.examples.plus_model == "shipped":
        return shipped("plus")
    return f"{R}/models/{method.network}.safetensors" if method.network else []


def case_sources(wildcards):
    chest = CHEST if wildcards.image in E.tables["table3"] else []
    return {"chest": chest, "files": OWN_IMAGES.get(wildcards.image, [])}


def verbatim(value):
    """A parameter in which Snakemake looks for no wildcards."""
    return lambda wildcards: value


def behind(table):
    """A table of examples, and the reconstructions that it scores."""
    return entries_of(*sets_of(table)) + expand(rules.example_table.output, table=table)
