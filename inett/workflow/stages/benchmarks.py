"""The benchmarks' tables."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from inett.ct.geometry import FanBeam, ParallelBeam
from inett.data.posed import Posed
from inett.data.records import load_case
from inett.data.seeds import Stream, generator
from inett.devices import choose_precision
from inett.files.atomic import write_text
from inett.paper.unet_file import load_unet
from inett.progress import progress
from inett.report.tables import plain_table
from inett.settings.experiment import Benchmarks
from inett.settings.paper import Problem, Training, Unet
from inett.settings.solvers import Inett
from inett.workflow.benchmarks import networks, operators
from inett.workflow.benchmarks.scaling import scaling as measure_scaling
from inett.workflow.benchmarks.timing import Row
from inett.workflow.provenance import hardware


def run_benchmarks(
    convex: Path,
    case: Path,
    speed: Sequence[Path],
    scaling: Sequence[Path],
    benchmarks: Benchmarks,
    problem: Problem,
    inett: Inett,
    training: Training,
    precision: str,
) -> None:
    torch.set_flush_denormal(True)
    net, example = load_unet(convex), load_case(case)
    posed = Posed.of(example)
    size, views = benchmarks.large_size, benchmarks.large_views
    turn, uneven = np.arange(views) * 360 / views, np.sort(generator(0, Stream.BENCHMARKS).uniform(0, 360, views))
    jobs: list[Callable[[], Row]] = [
        lambda: operators.projector(posed.geometry),
        lambda: operators.projector(ParallelBeam(size, views)),
        lambda: operators.projector(FanBeam(size, angles=turn, source_origin=2 * size, source_detector=3 * size)),
        lambda: operators.projector(
            FanBeam(size, angles=uneven, source_origin=2 * size, source_detector=3 * size, center=0.49 * size),
            " at random angles, off centre",
        ),
        lambda: operators.kaczmarz(posed.geometry, problem.art_sweeps),
        lambda: networks.training_step(net, training, problem.size, choose_precision(precision, posed.device)),
        lambda: networks.value_and_gradient(net, torch.from_numpy(example.truth), inett.a),
        lambda: networks.inner_problem(net, posed, inett),
    ]
    rows = [
        (row.work, row.baseline, *_milliseconds(row), round(row.baseline_seconds / row.seconds, 1), row.note)
        for row in (job() for job in progress(jobs, "benchmarks"))
    ]
    machine = f"{hardware()['processor']}, {torch.get_num_threads()} threads."
    frame = pd.DataFrame(rows, columns=["work", "baseline", "baseline, ms", "ours, ms", "times faster", "note"])
    _write(frame, f"Medians in one run. ASTRA's CPU code uses one thread. {machine}", speed)
    frame = measure_scaling(benchmarks.phantoms, problem, Unet(widths=net.widths), training, case.parent)
    _write(frame, f"One shard and one epoch, each row in a process of its own. {machine}", scaling)


def _milliseconds(row: Row) -> list[str]:
    return [f"{float(f'{1e3 * value:.3g}'):g}" for value in (row.baseline_seconds, row.seconds)]


def _write(frame: pd.DataFrame, caption: str, paths: Sequence[Path]) -> None:
    write_text(paths[0], frame.to_csv(index=False))
    write_text(paths[1], plain_table(caption, frame).markdown())
