"""The way of a scan: files, frames, geometry, line integrals, calibration, image, record."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from inett.ct.calibration import calibrate, cropped
from inett.errors import InputError
from inett.files.atomic import atomic, write_text
from inett.files.frames import member_files
from inett.memory import address_space_cap, require_memory
from inett.methods import scan_method
from inett.progress import progress
from inett.scans.geometry import Setup, find_geometry
from inett.scans.integrals import line_integrals
from inett.scans.notes import noted
from inett.scans.output import check_format, check_targets, map_stack, record_path, write_images
from inett.scans.readings import Readings, arrange_readings
from inett.scans.record import Record, Slice, SliceRecord, describe_geometry, describe_input, length_unit
from inett.scans.sources import open_sources
from inett.settings.scan import SHIPPED_MODELS, Scan

if TYPE_CHECKING:
    from inett.scans.image import Solver


@dataclass(frozen=True)
class Reconstruction:
    image: np.ndarray  # float32 (size, size), or (slices, size, size)
    record: Record


def reconstruct_scan(scan: Scan, image: Path) -> Record:
    """Reconstruct `scan` to the file `image`, with the record beside it."""
    return _run(scan, image, {})[0]


def reconstruct_given(scan: Scan, output: Path | None, given: Mapping[str, Any]) -> Reconstruction:
    """`given` holds arrays that stand in for the files of those fields of `scan`."""
    record, image = _run(scan, output, given)
    return Reconstruction(map_stack(image) if isinstance(image, Path) else image, record)


def _run(scan: Scan, output: Path | None, given: Mapping[str, Any]) -> tuple[Record, np.ndarray | Path]:
    """Several slices that went to a file are not kept in memory."""
    scan_method(scan.method)
    mapped = [Path(array.filename) for array in given.values() if isinstance(array, np.memmap) and array.filename]
    check_targets(output, scan.picture, member_files(scan.files()) + mapped)
    if scan.model not in (None, *SHIPPED_MODELS) and not Path(str(scan.model)).is_file():
        raise InputError(f"the model {scan.model} is neither a file nor one of {', '.join(SHIPPED_MODELS)}")
    log = _Log()
    with ExitStack() as files:
        with noted(log.notes):
            sources = open_sources(scan, given, files)
            readings = arrange_readings(sources, scan)
            setup = find_geometry(sources, readings, scan)
            count, size = len(readings.slices), setup.image.size
            if output is None:
                require_memory(4 * count * size**2, f"a stack of {count} images", "; give an output file")
            else:
                check_format(output, count)
            solver = _solver(scan)
        images, png_range = _images(scan, readings, setup, solver, log), None
        shape = (count, size, size) if readings.is_stack else (size, size)
        image: np.ndarray | Path
        if output is None:
            image = np.fromiter(images, np.dtype((np.float32, (size, size))), count).reshape(shape)
        else:
            with atomic(output) as partial:
                png_range = write_images(partial, images, shape, setup.image.pixel, length_unit(sources, scan))
                record_path(output).unlink(missing_ok=True)  # an old record must never describe a new image
            image = log.middle.image.reshape(shape) if count == 1 else output
    record = Record(
        settings=scan,
        model=solver.model,
        input=describe_input(sources, readings),
        geometry=describe_geometry(setup, sources, scan),
        png_range=png_range,
        slices=log.entries,
        warnings=log.notes,
    )
    if output is not None:
        write_text(record_path(output), record.model_dump_json(indent=2) + "\n")
    if scan.picture is not None:
        from inett.scans.picture import draw

        draw(scan.picture, log.middle, record)
    return record, image


@dataclass
class _Log:
    """What is kept while the slices pass."""

    notes: list[str] = field(default_factory=list)
    entries: list[SliceRecord] = field(default_factory=list)
    middle: Slice = field(init=False)  # for the picture


def _images(scan: Scan, readings: Readings, setup: Setup, solver: "Solver", log: _Log) -> Iterator[np.ndarray]:
    sinograms, several = line_integrals(readings, scan.every), len(readings.slices) > 1
    for number in progress(readings.slices, "slices") if several else readings.slices:
        start = time.perf_counter()
        with noted(log.notes, f"slice {number}: " if several else ""):
            sinogram = next(sinograms)
            calibrated = calibrate(sinogram, setup.measured, scan.corrections, setup.offset)
            solved = solver(calibrated.geometry, calibrated.sinogram, scan.delta, scan.signed)
        image = np.ascontiguousarray(cropped(solved.result.image, setup.image.size), dtype=np.float32)
        log.entries.append(SliceRecord.of(number, sinogram, calibrated, solved, time.perf_counter() - start))
        if number == readings.middle:
            log.middle = Slice(sinogram, calibrated, solved.result.image, image, log.entries[-1])
        yield image


def _solver(scan: Scan) -> "Solver":
    """Its libraries take seconds to load, so they wait until the input has passed its checks."""
    try:
        from inett.scans.image import choose_solver

        return choose_solver(scan)
    except (ImportError, OSError) as error:
        if (cap := address_space_cap()) is None:
            raise
        raise InputError(
            f"the solver did not load, and memory is capped at {cap / 1e9:.2f} GB (ulimit -v); raise the cap ({error})"
        ) from error
