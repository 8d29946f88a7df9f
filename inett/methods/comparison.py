"""Running methods over the cases of Table 4."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from inett.atomic import write_text
from inett.data.archive import save_arrays
from inett.data.records import Case
from inett.devices import choose_device
from inett.methods.cases import Posed
from inett.methods.tuned import Timed
from inett.progress import progress
from inett.report.metrics import psnr, ssim

TUNED = ("FBP", "TV", "weighted TV")


def compare(
    methods: Callable[[Posed], dict[str, Timed]],
    cases: Iterable[tuple[str, Case]],
    noise: float,
    device: str,
    results: Path,
    images: Path,
) -> None:
    """Write a row per reconstruction, and the images of each group's first case."""
    listed, place, rows = list(cases), choose_device(device), []
    shown: dict[str, np.ndarray] = {}
    methods(Posed(listed[0][1], place))  # so that no time includes loading the kernels
    for group, case in progress(listed, "cases"):
        runs = methods(Posed(case, place))
        if f"{group}/truth" not in shown:
            shown |= {f"{group}/truth": case.truth} | {
                f"{group}/{name}": run.result.image for name, run in runs.items()
            }
        rows += [
            {
                "images": group,
                "image": case.name,
                "noise": noise,
                "method": name,
                "tuned_on_truth": name in TUNED,
                "psnr": psnr(case.truth, run.result.image),
                "ssim": ssim(case.truth, run.result.image),
                "seconds": run.seconds,
                "stop": run.result.verdict,
            }
            for name, run in runs.items()
        ]
    write_text(results, pd.DataFrame(rows).to_csv(index=False))
    save_arrays(images, "comparison", shown)
