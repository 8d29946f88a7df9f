"""95% intervals for a mean over images and trainings, both of which are samples."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"


@dataclass(frozen=True)
class Interval:
    mean: float
    low: float
    high: float
    images: int
    seeds: int  # 0 if nothing is trained

    def above(self, bound: float) -> str:
        return HOLDS if self.low > bound else FAILS if self.high < bound else UNDECIDED

    def below(self, bound: float) -> str:
        return HOLDS if self.high < bound else FAILS if self.low > bound else UNDECIDED


def interval(values: pd.DataFrame) -> Interval:
    """Of the column `value`, by `image` and `training`. Trainings may each see all images, or share them out.

    The images' means give one t-interval and the trainings' means another, and their widths add in quadrature
    (Banerjee, 1961). What both have in common is counted twice, so the interval errs on the wide side.
    """
    by_image, by_training = (values.groupby(source).value.mean() for source in ("image", "training"))
    widths = [stats.t.ppf(0.975, len(means) - 1) * means.sem() for means in (by_image, by_training) if len(means) > 1]
    mean, half = float(by_image.mean()), float(np.linalg.norm(widths)) if widths else np.inf
    return Interval(mean, mean - half, mean + half, len(by_image), len(by_training))


def paired(first: pd.DataFrame, second: pd.DataFrame, metric: str = "psnr") -> pd.DataFrame:
    """The first's lead on each image, for the same training where both have one."""
    trained = [scores.training.notna().all() for scores in (first, second)]
    both = first.merge(second, on=["image", "training"] if all(trained) else "image", suffixes=("", "_second"))
    training = both.training_second if trained == [False, True] else both.training
    return pd.DataFrame({"image": both.image, "training": training, "value": both[metric] - both[f"{metric}_second"]})


def ratio(first: pd.DataFrame, second: pd.DataFrame) -> Interval:
    """Of the means of `mse`, by the delta method on its logarithm. The rows must correspond."""
    a, b = first.mse.to_numpy(), second.mse.to_numpy()
    found = interval(first.assign(value=np.log(a.mean() / b.mean()) + a / a.mean() - b / b.mean()))
    return replace(found, mean=math.exp(found.mean), low=math.exp(found.low), high=math.exp(found.high))
