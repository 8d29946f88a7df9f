"""The cases of Table 4: phantoms of the test split, and slices of a patient whom no model has seen."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from inett.ct.geometry import ParallelBeam
from inett.ct.projector import Projector
from inett.data import chest
from inett.data.anatomy import body_slice
from inett.data.images import ImageSet
from inett.data.records import Case
from inett.data.seeds import Stream, generator
from inett.data.shards import Shards
from inett.data.simulation import simulate
from inett.data.split import load_split
from inett.settings.plus import Comparison


def comparison_cases(
    phantoms: Sequence[Path], indices: Path, scan: Path | None, views: int, noise: float, settings: Comparison
) -> Iterator[tuple[str, Case]]:
    """Each case with the name of its group. Without `scan`, generated slices stand in."""
    x = Shards(phantoms)
    F = Projector(ParallelBeam(x.size, views))
    for s in load_split(indices).test[: settings.phantoms]:
        yield "phantoms", simulate(f"{s + 1}", x[s], F, noise, generator(settings.seed, Stream.COMPARISON, 0, s))
    slices = ImageSet(scan, chest.WINDOW, x.size) if scan else None
    for index in settings.slices:
        rng = generator(settings.seed, Stream.COMPARISON, 1, index)
        yield "slices", simulate(f"{index}", slices[index] if slices else body_slice(x.size, rng), F, noise, rng)
