"""`inett reproduce`: the workflow in the current folder, from wherever the package is installed."""

import argparse
import os
import sys
from pathlib import Path
from typing import NoReturn

from inett.errors import InputError


def workflow_root() -> Path:
    """The Snakefile's folder: the copy that a wheel carries, or the checkout around the package."""
    carried = Path(__file__).parent / "files"
    return carried if (carried / "Snakefile").exists() else Path(__file__).parents[2]


def run_jobs_with_checkout(root: Path) -> None:
    """The Snakefile imports the package beside it, so its jobs must too, even where another copy is installed."""
    if (root / "inett").is_dir():
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))


def snakemake_command(words: list[str]) -> list[str]:
    root = workflow_root()
    parser = argparse.ArgumentParser(
        prog="inett reproduce",
        usage="%(prog)s [--preset NAME] [Snakemake's options and targets]",
        description="Run the paper's experiments in the current folder, for example with --cores all. A config.yaml "
        "here changes the default config. `snakemake --help` lists the other options.",
        allow_abbrev=False,
    )
    parser.add_argument("--preset", help="smoke (two minutes) or full (for a GPU)")
    parser.add_argument("--profile", help="slurm, generic, or a folder with your own profile")
    own, rest = parser.parse_known_args(words)
    if own.profile:
        shipped = root / "workflow" / "profiles" / own.profile
        rest = [
            "--profile",
            str(shipped) if shipped.is_dir() and not Path(own.profile).exists() else own.profile,
            *rest,
        ]
    if own.preset:
        presets = sorted(path.stem for path in (root / "workflow" / "presets").glob("*.yaml"))
        if own.preset not in presets:
            raise InputError(f"there is no preset {own.preset}; choose {' or '.join(presets)}")
        # Snakemake heeds only the last --config, so the preset joins the user's.
        flags = [i for i, word in enumerate(rest) if word in ("--config", "-C") or word.startswith("--config=")]
        if flags:
            flag, _, first = rest[flags[-1]].partition("=")
            rest[flags[-1] : flags[-1] + 1] = [flag, f"preset={own.preset}", *filter(None, [first])]
        else:
            end = rest.index("--") if "--" in rest else len(rest)
            rest[end:end] = ["--config", f"preset={own.preset}"]
    return [sys.executable, "-m", "snakemake", "--snakefile", str(root / "Snakefile"), *rest]


def reproduce(words: list[str]) -> NoReturn:
    """Become Snakemake, so that signals reach it."""
    command = snakemake_command(words)
    os.execv(command[0], command)
