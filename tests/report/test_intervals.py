import numpy as np
import pandas as pd
import pytest
from scipy import stats

from inett.report.studies.intervals import Interval, interval, paired, ratio

IMAGES, TRAININGS = np.divmod(np.arange(60), 3)


def frame(value, image=IMAGES, training=TRAININGS):
    return pd.DataFrame({"image": image, "training": training, "value": value})


def test_without_trainings_it_is_students_interval():
    values = np.random.default_rng(0).normal(2, 1, 9)
    found = interval(frame(values, np.arange(9), np.nan))
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert (found.images, found.seeds) == (9, 0)


@pytest.mark.parametrize("shared_out", [False, True])
@pytest.mark.parametrize(("of_images", "of_trainings"), [(1, 0), (0, 1), (1, 0.3)])
def test_it_covers_the_true_mean_wherever_the_chance_lies(of_images, of_trainings, shared_out):
    rng, hits = np.random.default_rng(1), 0
    for _ in range(200):
        value = (
            rng.normal(0, of_images, 20)[IMAGES] + rng.normal(0, of_trainings, 3)[TRAININGS] + rng.normal(0, 0.1, 60)
        )
        found = interval(frame(value)[(IMAGES % 3 == TRAININGS) | (not shared_out)])
        hits += found.low < 0 < found.high
    assert hits >= 183  # a true 95% falls below that once in a hundred times


def test_a_lead_is_paired_by_image_and_by_training():
    hard = 10.0 * IMAGES
    trained, plain = frame(hard + TRAININGS), frame(10.0 * np.arange(20) - 1, np.arange(20), np.nan)
    assert paired(trained, plain, "value").value.tolist() == (TRAININGS + 1).tolist()
    assert interval(paired(plain, trained, "value")).seeds == 3
    assert paired(trained, trained[::-1].iloc[:7], "value").value.tolist() == [0] * 7


def test_a_ratio_is_of_the_means():
    below = frame(0).assign(mse=np.random.default_rng(0).exponential(1, 60))
    found = ratio(below.assign(mse=3.0), below)
    assert found.low < found.mean == pytest.approx(3 / below.mse.mean())
    assert ratio(below.assign(mse=2 * below.mse), below).high == pytest.approx(2)


def test_the_three_verdicts():
    found = Interval(2, 1, 3, 40, 3)
    assert [found.above(bound) for bound in (0.9, 2, 3.1)] == ["holds", "undecided", "fails"]
    assert [found.below(bound) for bound in (0.9, 2, 3.1)] == ["fails", "undecided", "holds"]
