"""The profiles' commands, against stand-ins for Slurm's."""

import json
import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

PROFILES = Path(__file__).parents[2] / "workflow" / "profiles"
GENERIC, SLURM = (yaml.safe_load((PROFILES / name / "config.yaml").read_text()) for name in ("generic", "slurm"))
FORGOTTEN = "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1"


def run(command, folder, **stand_ins):
    for name, body in stand_ins.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"}
    return subprocess.run(
        command, shell=True, cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize(
    ("squeue", "sacct", "status"),
    [
        ("echo RUNNING", "exit 1", "running"),
        ("echo PREEMPTED", "exit 1", "failed"),
        ("echo 'error: Unable to contact slurm controller' >&2; exit 1", "exit 1", "running"),
        (FORGOTTEN, "echo TIMEOUT", "failed"),
        (FORGOTTEN, "echo 'CANCELLED by 7'", "failed"),
        (FORGOTTEN, "echo 'accounting storage is disabled' >&2; exit 1", "success"),
    ],
)
def test_the_generic_status(squeue, sacct, status, tmp_path):
    assert (
        run(GENERIC["cluster-generic-status-cmd"] + " '12;site'", tmp_path, squeue=squeue, sacct=sacct) == f"{status}\n"
    )


def test_the_generic_profile_hands_on_the_account_and_the_gpu(tmp_path):
    resources = {"mem_mb": 5, "runtime": 6, "gpu": 1, "slurm_account": "lab_1", "slurm_partition": "a,b"}
    (tmp_path / "a job").write_text(f"# properties = {json.dumps({'resources': resources})}\n")
    command = GENERIC["cluster-generic-submit-cmd"].format(rule="r", threads=2, resources=SimpleNamespace(**resources))
    words = run(f'{command} "a job"', tmp_path, sbatch='printf "%s\\n" "$@"').splitlines()
    assert words[-5:] == ["--time=6", "--gpus=1", "--account=lab_1", "--partition=a,b", "a job"]


def test_the_slurm_plugin_cannot_sleep_through_squeues_memory():
    """It sleeps for up to 180 s, and trusts squeue if that remembers jobs for three times the first sleep."""
    assert 3 * SLURM["slurm-init-seconds-before-status-checks"] > 180
