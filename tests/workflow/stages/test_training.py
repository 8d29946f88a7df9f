import multiprocessing
import resource
import time

import pandas as pd
import pytest

from inett import certify
from inett.data.split import write_split
from inett.paper.unet_file import load_unet
from inett.settings.paper import Problem, Split, Training, Unet
from inett.settings.plus import Plus
from inett.workflow.stages.pairs import artifact_shard
from inett.workflow.stages.phantoms import phantom_shard
from inett.workflow.stages.plus import train_plus_model
from inett.workflow.stages.unets import train_unet

TRAINING = Training(epochs=12, crop=8, learning_rate=0.01)


def make_data(folder, seed=0):
    phantom_shard(folder / "x.h5", 0, 1, 60, 16, seed)
    artifact_shard([folder / "x.h5"], folder / "z.h5", 0, Problem(size=16, views=6), 0.1, seed)
    write_split(folder / "split.npz", 60, Split(validation=6, test=4))


def unet_job(folder, seconds, training=TRAINING, code=""):
    files = [folder / name for name in ("split.npz", "weights", "history", "errors")]
    settings = True, Unet(widths=(4, 4)), training, "cpu", "auto", str(folder / "checkpoint"), seconds, code
    return train_unet, ([folder / "x.h5"], [folder / "z.h5"], *files, *settings)


def plus_job(folder, seconds):
    settings = Plus(filters=4, widths=(4, 4), steps=96, patch=16), "auto", str(folder / "checkpoint"), seconds, ""
    return train_plus_model, (folder / "weights", folder / "history", *settings)


def run(job):
    job[0](*job[1])


def results(folder):
    return [(folder / name).read_bytes() for name in ("weights", "history")]


def kill_at_first_checkpoint(job, folder):
    process = multiprocessing.get_context("spawn").Process(target=job[0], args=job[1])
    process.start()
    while process.is_alive() and not (folder / "checkpoint").exists():
        time.sleep(0.005)
    process.kill()
    process.join()
    assert process.exitcode == -9
    assert not (folder / "weights").exists()


@pytest.mark.parametrize("job", [unet_job, plus_job])
def test_training_that_is_killed_and_then_fills_the_disk_ends_with_the_same_weights(tmp_path, job, capsys):
    make_data(tmp_path)
    kill_at_first_checkpoint(job(tmp_path, 0), tmp_path)
    checkpoint, limits = (tmp_path / "checkpoint").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(checkpoint) // 2, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            run(job(tmp_path, 0))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / "checkpoint").read_bytes() == checkpoint
    assert not list(tmp_path.glob(".partial*"))
    capsys.readouterr()
    run(job(tmp_path, 1e9))
    assert "resuming from step" in capsys.readouterr().err
    resumed = results(tmp_path)
    run(job(tmp_path, 1e9))
    assert "resuming" not in capsys.readouterr().err
    assert results(tmp_path) == resumed


@pytest.mark.parametrize("change", ["settings", "data", "code", "damage"])
def test_another_runs_checkpoint_is_not_reused(tmp_path, change, capsys, monkeypatch):
    make_data(tmp_path)
    brief = TRAINING.model_copy(update={"epochs": 1})
    with monkeypatch.context() as patch:
        patch.setattr("inett.workflow.stages.unets.save_unet", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(unet_job(tmp_path, 0, brief))
    if change == "data":
        make_data(tmp_path, seed=1)
    if change == "damage":
        (tmp_path / "checkpoint").write_bytes((tmp_path / "checkpoint").read_bytes()[:-1])
    training = brief.model_copy(update={"weight_decay": 0.0}) if change == "settings" else brief
    run(unet_job(tmp_path, 1e9, training, "edited" if change == "code" else ""))
    assert "starting afresh" in capsys.readouterr().err


def test_algorithm_1_learns_and_ends_convex(tmp_path):
    make_data(tmp_path)
    run(unet_job(tmp_path, 1e9))
    validation = pd.read_csv(tmp_path / "history").validation.dropna()
    assert len(validation) == TRAINING.epochs
    assert validation.iloc[-1] < validation.iloc[0]
    net = load_unet(tmp_path / "weights")
    assert certify(net).nonnegative
    assert net.down[0][0][0].weight.min() < 0
    assert net.down[0][0][1].num_batches_tracked == 5  # the statistics are those of one pass over the training set
