"""One scan from its settings to its files: check, solve slice by slice, write."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from inett import __version__
from inett.atomic import atomic, write_text
from inett.ct.geometry import FanBeam, Geometry
from inett.errors import InputError
from inett.progress import progress
from inett.scans import limits
from inett.scans.counts import Rays
from inett.scans.measurement import Measurement
from inett.scans.notes import noted
from inett.scans.output import check_format, check_targets, record_path, write_images
from inett.scans.record import GeometryRecord, InputRecord, Record, SliceRecord
from inett.settings.scan import SHIPPED_MODELS, Scan

if TYPE_CHECKING:
    from inett.methods.reconstructor import Reconstructor


def run(scan: Scan, output: Path | None, given: Mapping[str, Any]) -> tuple[Record, np.ndarray | None]:
    """The record, and the image unless it is several slices that went to `output`.

    `given` holds arrays that stand in for the files of those fields of `scan`.
    """
    mapped = [Path(array.filename) for array in given.values() if isinstance(array, np.memmap) and array.filename]
    check_targets(output, scan.picture, scan.files() + mapped)
    if scan.model not in (None, *SHIPPED_MODELS) and not Path(str(scan.model)).is_file():
        raise InputError(f"the model {scan.model} is neither a file nor one of {', '.join(SHIPPED_MODELS)}")
    with ExitStack() as files:
        job = _Job(scan, given, files)
        count, size = len(job.measurement.slices), job.measurement.geometry.size
        shape = (count, size, size) if job.measurement.is_stack else (size, size)
        if output is None:
            limits.require_memory(4 * count * size**2, f"a stack of {count} images", "; give an output file")
            stack = np.fromiter(job.images(), np.dtype((np.float32, (size, size))), count)
            record = job.record(None)
        else:
            check_format(output, count)
            with atomic(output) as partial:
                record = job.record(write_images(partial, job.images(), shape))
                record_path(output).unlink(missing_ok=True)  # an old record must never describe a new image
            write_text(record_path(output), record.model_dump_json(indent=2) + "\n")
    rays, image, entry = job.middle
    if scan.picture is not None:
        from inett.scans.picture import draw

        draw(scan.picture, rays, image, record, entry)
    if output is None:
        return record, stack.reshape(shape)
    return record, image.reshape(shape) if count == 1 else None


class _Job:
    middle: tuple[Rays, np.ndarray, SliceRecord]  # the slice that the picture shows

    def __init__(self, scan: Scan, given: Mapping[str, Any], files: ExitStack) -> None:
        self.scan = scan
        self.notes: list[str] = []
        self.entries: list[SliceRecord] = []
        self.model: str | None = None
        with noted(self.notes):
            self.measurement = Measurement(scan, given, files)

    def images(self) -> Iterator[np.ndarray]:
        slices, sinograms = self.measurement.slices, self.measurement.rays()
        with noted(self.notes):
            reconstructor = _reconstructor(self.measurement.geometry, self.scan)
        several = len(slices) > 1
        for number in progress(slices, "slices") if several else slices:
            prefix, start = f"slice {number}: " if several else "", time.perf_counter()
            with noted(self.notes, prefix):
                rays = next(sinograms)
            with noted(self.notes, prefix):
                outcome = reconstructor(rays.values, delta=self.scan.delta, valid=rays.valid)
            result, self.model = outcome.result, outcome.model
            image = np.ascontiguousarray(result.image, dtype=np.float32)
            entry = SliceRecord(
                index=number,
                rays_left_out=int(np.count_nonzero(~rays.valid)),
                open_beam=rays.open_beam,
                delta=outcome.delta,
                noise=outcome.noise,
                stop=result.stop,
                level=result.level,
                steps=result.history,
                seconds=round(time.perf_counter() - start, 3),
            )
            self.entries.append(entry)
            if number == slices[len(slices) // 2]:
                self.middle = rays, image, entry
            yield image

    def record(self, png_range: tuple[float, float] | None) -> Record:
        measurement, geometry = self.measurement, self.measurement.geometry
        shape = measurement.stack.frames.array.shape
        fan = geometry if isinstance(geometry, FanBeam) else None
        return Record(
            inett_version=__version__,
            settings=self.scan,
            model=self.model,
            input=InputRecord(
                array=measurement.contents.name or None,
                shape=shape,
                axes=measurement.stack.layout.names(len(shape)),
                transmission=measurement.transmission,
                flats=measurement.flats.views if measurement.flats else 0,
                darks=measurement.darks.views if measurement.darks else 0,
            ),
            geometry=GeometryRecord(
                beam="fan" if fan else "parallel",
                size=geometry.size,
                pixel=geometry.pixel,
                views=geometry.views,
                detectors=geometry.detectors,
                detector_pixel=geometry.detector_pixel,
                center=geometry.center,
                center_from=measurement.center_from,
                source_origin=fan.source_origin if fan else None,
                source_detector=fan.source_detector if fan else None,
                angles=geometry.angles,
            ),
            png_range=png_range,
            slices=self.entries,
            warnings=self.notes,
        )


def _reconstructor(geometry: Geometry, scan: Scan) -> "Reconstructor":
    """The solver. Its libraries take seconds to load, so they wait until the input has passed its checks."""
    try:
        from inett.methods.reconstructor import Reconstructor

        return Reconstructor(geometry, method=scan.method, model=scan.model, device=scan.device)
    except (ImportError, OSError) as error:
        cap = limits.address_space_cap()
        if cap is None:
            raise
        raise InputError(
            f"the solver did not load, and memory is capped at {cap / 1e9:.2f} GB (ulimit -v); raise the cap ({error})"
        ) from error
