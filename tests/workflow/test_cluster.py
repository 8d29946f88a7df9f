from pathlib import Path

import numpy as np
import pytest

WITH_SLURM = Path(__file__).with_name("with_slurm.sh")


@pytest.mark.parametrize("profile", ["slurm", "generic"])
def test_a_real_slurm_gives_the_local_table_and_volume(profile, new_checkout, request):
    if profile not in request.config.getoption("--cluster"):
        pytest.skip(f"needs --cluster {profile}, root and Slurm: make test-cluster")
    checkout = new_checkout("cluster")
    volume = checkout.with_a_volume()
    options = (
        "--configfile",
        "volume.yaml",
        "--profile",
        f"workflow/profiles/{profile}",
        "--default-resources",
        "slurm_partition=main",
        "--retries",
        "0",
        "--config",
        "preset=smoke",
    )
    quick = "--seconds-between-status-checks", "1", "--slurm-init-seconds-before-status-checks", "1"
    checkout.run("bash", WITH_SLURM, "slurm", checkout.python, "-m", "snakemake", "table1", "scans", *quick, *options)
    jobs = (checkout.folder / "slurm" / "jobs.log").read_text().splitlines()
    assert len(jobs) == len(list(checkout.folder.glob("results/smoke/benchmarks/**/*.tsv"))) > 12
    assert all("JobState=COMPLETED" in job for job in jobs)
    assert checkout.table("table1") == request.getfixturevalue("smoke").table("table1")
    np.testing.assert_array_equal(np.load(checkout.folder / "results/smoke/scans/balls.npy"), volume)
