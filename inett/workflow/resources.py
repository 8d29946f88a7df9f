"""What each rule asks a cluster for: its benchmark figures at the default config, scaled by the work."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inett.settings.experiment import Experiment

START_SECONDS = 120  # imports, and Numba's compilation in a new environment
TIME_MARGIN, MEMORY_MARGIN = 3.0, 2.0  # for slower nodes, and for the Snakemake that runs each job
FIXED_MB = 400  # Python and its libraries


@dataclass(frozen=True)
class _Work:
    """In arbitrary units: only the ratio to the default config's counts."""

    time: float = 1.0
    memory: float = 1.0


# The seconds and max_rss of a rule's longest job in results/benchmarks/, on one core. Other rules take LIGHT.
MEASURED = {
    "phantoms": (6, 70),
    "artifacts": (6, 240),
    "train_unet": (150, 490),
    "train_plus": (4800, 1060),
    "train_volumes": (3400, 670),
    "train_postprocessing": (460, 570),
    "train_variant": (360, 580),
    "train_certified": (280, 640),
    "operator_entries": (110, 690),
    "study_cases": (10, 440),
    "reconstruct": (290, 620),
    "benchmarks": (640, 1910),
    "volume_benchmarks": (710, 3650),
}
LIGHT = 20, 380
VOXEL_SECONDS = {"fbp": 1e-6, "art": 1e-5, "paper": 5e-4, "nett": 5e-4}  # of a scan, with few views
KEYS = "mem_mb", "runtime", "gpu"
ON_DEVICE = ("train_unet", "train_postprocessing", "reconstruct")


def resources_of(
    experiment: Experiment, rule: str, nets: Mapping[str, Experiment] | None = None
) -> dict[str, Callable[..., int]]:
    """For a rule's `resources:`, where they may depend on the job and on the attempt. `nets` have own configs."""

    def resource(key: str) -> Callable[..., int]:
        def amount(wildcards: Any, attempt: int) -> int:
            return resources(nets[wildcards.net] if nets else experiment, rule, attempt)[key]

        return amount

    return {key: resource(key) for key in KEYS}


def scan_resources(experiment: Experiment, rule: str) -> dict[str, Callable[..., int]]:
    """A scan's plan needs them by the size of its files, and its other jobs by the shapes in that plan."""

    def needs(wildcards: Any, files: Any, attempt: int) -> dict[str, int]:
        if rule == "scan_plan":
            megabytes = sum(Path(path).stat().st_size for path in files) / 1e6
            return _asked(LIGHT[0] + megabytes / 5, 900 + 20 * megabytes**0.5, attempt, gpu=False)
        pieces = json.loads(Path(files.plan).read_bytes())["pieces"]
        if rule == "scan":
            voxels = [piece["voxels"] for piece in pieces]
            return _asked(LIGHT[0] + sum(voxels) / 1e7, LIGHT[1] + max(voxels) / 1e5, attempt, gpu=False)
        scan, piece = next(s for s in experiment.scans if s.name == wildcards.name), pieces[int(wildcards.piece)]
        seconds = piece["voxels"] * (1 + piece["views"] / 300) * VOXEL_SECONDS.get(scan.model or scan.method, 6e-5)
        return _asked(seconds, 2 * FIXED_MB + piece["memory"] / 1e6 / MEMORY_MARGIN, attempt, scan.device == "cuda")

    def resource(key: str) -> Callable[..., int]:
        return lambda wildcards, input, attempt: needs(wildcards, input, attempt)[key]

    return {key: resource(key) for key in KEYS}


def resources(experiment: Experiment, rule: str, attempt: int = 1) -> dict[str, int]:
    seconds, megabytes = MEASURED.get(rule, LIGHT)
    work, default = _work(experiment, rule), _work(Experiment(), rule)
    megabytes_now = FIXED_MB + max(megabytes - FIXED_MB, 100) * work.memory / default.memory
    gpu = experiment.compute.device == "cuda" and rule in ON_DEVICE
    return _asked(seconds * work.time / default.time, megabytes_now, attempt, gpu)


def _asked(seconds: float, megabytes: float, attempt: int, gpu: bool) -> dict[str, int]:
    """`mem_mb`, `runtime` in minutes, and `gpu`. A job may have failed for want of either, so a retry asks for more."""
    memory, minutes = MEMORY_MARGIN * megabytes, TIME_MARGIN * (START_SECONDS + seconds) / 60
    if gpu:
        # The activations then lie on the GPU, which does the arithmetic at least this much faster than one core.
        memory, minutes = min(memory, 8000) + 2000, 10 + minutes / 100
    return {
        "mem_mb": math.ceil(memory * 1.5 ** (attempt - 1)),
        "runtime": math.ceil(minutes) * 2 ** (attempt - 1),
        "gpu": int(gpu),
    }


def _work(e: Experiment, rule: str) -> _Work:
    pixels, per_shard = e.problem.size**2, e.data.phantoms / e.compute.shards
    products = sum(width**2 / 4**level for level, width in enumerate(e.unet.widths))
    activations = sum(width / 4**level for level, width in enumerate(e.unet.widths))
    crop = (e.training.crop or e.problem.size) ** 2
    solve = pixels * (products + 5 * e.problem.views)
    finer = max(e.nett.alphas) / e.nett.stiff_alpha
    cases = e.comparison.phantoms + len(e.comparison.slices)
    guide = sum(width**2 / 4**level for level, width in enumerate(e.plus.widths))
    return {
        "phantoms": _Work(per_shard * pixels, pixels),
        "artifacts": _Work(per_shard * pixels * e.problem.views * e.problem.art_sweeps, pixels),
        "train_unet": _Work(
            (e.training.epochs * e.data.phantoms * crop + e.split.test * pixels) * products,
            max(e.training.batch_size * crop, pixels) * activations,
        ),
        "train_plus": _Work(e.plus.steps * e.plus.patch**2 * (guide + 500 * e.plus.filters), e.plus.patch**2),
        "train_volumes": _Work(e.volumes.steps * e.volumes.patch**2, e.volumes.patch**2),
        "reconstruct": _Work(solve * max(200, e.nett.iterations) * max(cases, finer), pixels * activations),
        "train_postprocessing": _Work(
            e.postprocessing.steps * (pixels + e.postprocessing.crop**2 * e.postprocessing.widths[0]), pixels
        ),
        "train_variant": _Work((10 * e.replication.through_steps + e.replication.adversarial_steps) * products),
        "train_certified": _Work(e.certified.steps * e.certified.filters * e.certified.patch**2),
        "operator_entries": _Work((4 + len(e.operators.slices)) * pixels * e.problem.size, pixels),
        "benchmarks": _Work(solve, pixels),
        "volume_benchmarks": _Work(e.benchmarks.large_size**3, e.benchmarks.large_size**2),
    }.get(rule, _Work(1, pixels))
