import os
import sys
from pathlib import Path

from inett.data.images import image_files
from inett.errors import InputError
from inett.methods.shipped import PLUS
from inett.workflow.config import load_experiment
from inett.workflow.fingerprint import fingerprint, shipped_fingerprint
from inett.workflow.provenance import record_run
from inett.workflow.reproduce import run_jobs_with_checkout
from inett.workflow.resources import resources as resources_of

ROOT = Path(workflow.snakefile).parents[2]
run_jobs_with_checkout(ROOT)

# No `configfile:` directive: `config` then holds only the user's changes, which must win over a preset.
try:
    E = load_experiment(ROOT, config)
    TRAINING_IMAGES = image_files(E.data.images.path) if E.data.images else []
    OWN_IMAGES = {name: image_files(own.path) for name, own in E.examples.own.items()}
except InputError as error:
    print(f"inett: {error}", file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would answer any exception with a stack of its own
SETTINGS = E.model_dump(mode="json")
config.update(SETTINGS)

R = E.results.as_posix()
FIGURES = E.figures.as_posix()
ENV = str(ROOT / "envs" / ("cuda.yaml" if E.compute.device == "cuda" else "cpu.yaml"))
SHARDS = range(min(E.compute.shards, E.data.phantoms // 2))
IMAGES = [image for images in E.tables.values() for image in images]
CHEST = [] if E.examples.stand_in else f"{R}/data/chest.nii.gz"
PHANTOMS = expand(f"{R}/data/phantoms/{{shard}}.h5", shard=SHARDS)
ARTIFACTS = expand(f"{R}/data/artifacts/{{shard}}.h5", shard=SHARDS)
SHOWN_NOISE = sorted(E.comparison.noise)[len(E.comparison.noise) // 2]
SCANS = {scan.name: scan for scan in E.scans}


wildcard_constraints:
    shard=r"\d+",
    net="convex|general",
    image="|".join(IMAGES),
    table="|".join(E.tables),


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


def per_image(pattern):
    return lambda wildcards: expand(pattern, image=E.tables[wildcards.table])


def case_sources(wildcards):
    chest = CHEST if wildcards.image in E.tables["table3"] else []
    return {"chest": chest, "files": OWN_IMAGES.get(wildcards.image, [])}


def general_unet(wildcards):
    """The paper runs neither SIT nor NETT on Example 3."""
    third = wildcards.image in E.tables["table3"]
    return [] if third else f"{R}/models/general.safetensors"


def verbatim(value):
    """A parameter in which Snakemake looks for no wildcards."""
    return lambda wildcards: value


def behind(table):
    """A table of examples, and the reconstructions that it scores."""
    made = [rules.reconstruct.output.entries, rules.reconstruct_plus.output.entries]
    return expand(made, image=E.tables[table]) + expand(rules.example_table.output, table=table)
