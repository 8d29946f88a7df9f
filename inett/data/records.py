"""The files of a case (truth and data) and of reconstructions."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from inett.ct.calibration import Calibrated, cropped
from inett.ct.geometry import FanBeam, ParallelBeam
from inett.ct.noise import rms
from inett.ct.sinogram import Sinogram
from inett.files.archive import load_arrays, save_arrays
from inett.solvers.result import Result, Step, Stop


@dataclass(frozen=True)
class Case:
    name: str
    truth: np.ndarray
    sinogram: np.ndarray
    delta: float  # the RMS of the noise that was added, or an estimate where there are faults too
    scan: Calibrated | None = None  # unless it is the paper's: all rays of evenly spread parallel views
    fitted: str | None = None  # the image's "scale" or "offset", where the data leave that open
    strips: bool = False  # F has strips in place of lines

    @property
    def inside(self) -> np.ndarray:
        """The pixels that count: all in the paper's setting, and otherwise the field of view."""
        size = len(self.truth)
        return np.hypot(*np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]) < (0.97 if self.scan else np.inf)

    def matched(self, image: np.ndarray) -> np.ndarray:
        """Comparable with the truth."""
        image = cropped(image, len(self.truth))
        found, truth = image[self.inside], self.truth[self.inside]
        if self.fitted == "scale":
            return image * (found @ truth) / (found @ found or 1)
        return image - np.mean(found - truth) if self.fitted == "offset" else image

    def psnr(self, image: np.ndarray) -> float:
        return float(-20 * np.log10(rms((self.matched(image) - self.truth)[self.inside]) + 1e-12))


@dataclass(frozen=True)
class Entry:
    """One reconstruction of a case."""

    method: str  # as the tables spell it
    alpha: float | None  # NETT's
    result: Result
    seconds: float | None = None
    tuned: bool = False  # on the truth


def save_case(path: Path, case: Case) -> None:
    arrays, described = {"truth": case.truth, "sinogram": case.sinogram}, None
    if scan := case.scan:
        rays = scan.sinogram
        arrays |= {"valid": rays.valid} | ({} if rays.stripes is None else {"stripes": rays.stripes})
        described = {"geometry": asdict(scan.geometry), "spiky": rays.spiky, "found": scan.found}
    facts = {"name": case.name, "delta": case.delta, "fitted": case.fitted, "strips": case.strips}
    save_arrays(path, "case", arrays, scan=described, **facts)


def load_case(path: Path) -> Case:
    (arrays, facts), scan = load_arrays(path, "case"), None
    if described := facts.get("scan"):
        beam = FanBeam if "source_origin" in described["geometry"] else ParallelBeam
        rays = Sinogram(arrays["sinogram"], arrays["valid"], stripes=arrays.get("stripes"), spiky=described["spiky"])
        scan = Calibrated(rays, beam(**described["geometry"]), described["found"])
    optional = {key: facts[key] for key in ("fitted", "strips") if key in facts}
    return Case(facts["name"], arrays["truth"], arrays["sinogram"], facts["delta"], scan, **optional)


def save_entries(path: Path, entries: Sequence[Entry]) -> None:
    described = [
        {
            "method": entry.method,
            "alpha": entry.alpha,
            "seconds": entry.seconds,
            "tuned": entry.tuned,
            "stop": entry.result.stop,
            "level": entry.result.level,
            "history": [asdict(step) for step in entry.result.history],
        }
        for entry in entries
    ]
    # Calibration may have widened some images. All are stored in the middle of the largest square.
    size = max(len(entry.result.image) for entry in entries)
    images = np.stack([np.pad(entry.result.image, (size - len(entry.result.image)) // 2) for entry in entries])
    save_arrays(path, "reconstructions", {"images": images}, entries=described)


def load_entries(*paths: Path) -> list[Entry]:
    return [
        Entry(
            entry["method"],
            entry["alpha"],
            Result(image, tuple(Step(**step) for step in entry["history"]), Stop(entry["stop"]), entry["level"]),
            entry.get("seconds"),
            entry.get("tuned", False),
        )
        for arrays, facts in (load_arrays(path, "reconstructions") for path in paths)
        for image, entry in zip(arrays["images"], facts["entries"], strict=True)
    ]


def by_set(cases: Sequence[Path], entries: Sequence[Path]) -> Iterator[tuple[str, Case, Entry]]:
    """Each reconstruction with its case. The files of a set of cases share a folder, whose name comes first."""
    for path in entries:
        beside = [load_case(case) for case in cases if case.parent == path.parent]
        yield from ((path.parent.name, *pair) for pair in zip(beside, load_entries(path), strict=True))
