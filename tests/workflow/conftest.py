import json
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import inett
from tests.balls import chords

ROOT = Path(__file__).parents[2]
SOURCES = ["Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE", "envs", "inett", "workflow"]


@dataclass
class Checkout:
    folder: Path
    python: Path

    def run(self, *command, check=True, **options):
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=900, **options)
        assert not (check and done.returncode), (done.stdout + done.stderr)[-6000:]
        return done

    def snakemake(self, *words, config=(), check=True):
        command = self.python, "-m", "snakemake", "--cores", "all", *words, "--config", "preset=smoke", *config
        return self.run(*command, check=check)

    def planned(self, *words, config=()):
        """The rules that a dry run would run."""
        done = self.snakemake(*words, "--dry-run", "--quiet", "rules", "reason", config=config)
        rows = [line.split() for line in (done.stdout + done.stderr).splitlines()]
        return {row[0] for row in rows if len(row) == 2 and row[1].isdigit()} - {"all", "total"}

    def redone(self, *words, config=()):
        """The methods that a dry run would run."""
        done = self.snakemake(*words, "--dry-run", config=config)
        return set(re.findall(r"wildcards: .*method=([\w.-]+)", done.stdout + done.stderr))

    def with_a_volume(self):
        """Writes a scan of two slabs and volume.yaml, and returns the volume that the command's own way gives."""
        balls, options = (
            [(2, 1, z, 9, 0.5) for z in range(-40, 41, 8)],
            {"axes": "slices,views,detectors", "threads": 1},
        )
        clean = chords(balls, inett.ParallelBeam(32, 16), 80)
        np.save(self.folder / "balls.npy", np.random.default_rng(0).normal(clean, 0.2))
        scan = {"name": "balls", "sinogram": "balls.npy", "format": "npy", "picture": "my pictures/cuts.png"}
        (self.folder / "volume.yaml").write_text(json.dumps({"scans": [scan | options]}))
        return inett.reconstruct(self.folder / "balls.npy", **options).image

    def table(self, name):
        """One of the smoke preset, but for the times."""
        path = self.folder / "results" / "smoke" / "tables" / f"{name}.csv"
        return pd.read_csv(path).drop(columns="seconds", errors="ignore").to_csv()


@pytest.fixture(scope="session")
def new_checkout(tmp_path_factory):
    """Copies of the project. Unless the package is `copied` too, they share it, and so its compiled kernels."""

    # Every run uses this environment under a path with a space.
    spaced = tmp_path_factory.mktemp("environment") / "My Projects"
    spaced.symlink_to(sys.prefix)

    def copy(name, sources=SOURCES, copied=False):
        folder = tmp_path_factory.mktemp("checkout") / name
        folder.mkdir()
        for source in sources:
            if source == "inett" and not copied:
                (folder / source).symlink_to(ROOT / source)
            else:
                (shutil.copytree if (ROOT / source).is_dir() else shutil.copy2)(ROOT / source, folder / source)
        return Checkout(folder, spaced / Path(sys.executable).relative_to(sys.prefix))

    return copy


@pytest.fixture(scope="session")
def smoke(new_checkout):
    """A checkout in which the smoke preset has run."""
    checkout = new_checkout("a folder with spaces")
    checkout.snakemake()
    return checkout
