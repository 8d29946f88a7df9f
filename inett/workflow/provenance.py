"""The record of a run: what ran, on what, with which settings."""

import json
import os
import platform
import subprocess
import sys
from datetime import UTC, datetime
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import psutil

from inett import __version__
from inett.files.atomic import write_text
from inett.settings.experiment import Experiment


def record_run(experiment: Experiment, root: Path) -> None:
    """Write runs/TIME.json in the results. On a cluster, the hardware is the submitting host's."""
    record = described_run(experiment, root)
    name = f"{datetime.fromisoformat(record['started']):%Y%m%dT%H%M%S}.json"
    write_text(experiment.results / "runs" / name, json.dumps(record, indent=2) + "\n")


def described_run(experiment: Experiment, root: Path) -> dict[str, Any]:
    now, config = datetime.now(UTC), experiment.model_dump(mode="json")
    changes = _git(root, "status", "--porcelain", "--", ".", ":!results", ":!paper_figures")
    return {
        "format_version": 1,
        "started": now.isoformat(timespec="seconds"),
        "arguments": sys.argv[1:],
        "inett": __version__,
        "commit": _git(root, "rev-parse", "HEAD"),
        "uncommitted_changes": None if changes is None else bool(changes),
        "seeds": {name: part["seed"] for name, part in config.items() if isinstance(part, dict) and "seed" in part},
        "hardware": hardware(),
        "python": platform.python_version(),
        "packages": dict(sorted((package.name, package.version) for package in distributions() if package.name)),
        "config": config,
    }


def hardware() -> dict[str, object]:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "gpus": (_output("nvidia-smi", "--query-gpu=name", "--format=csv,noheader") or "").splitlines(),
        "system": platform.platform(),
    }


def _git(root: Path, *words: str) -> str | None:
    """None unless `root` is itself a checkout: an installed copy may lie inside another project's."""
    return _output("git", "-C", str(root), *words) if (root / ".git").exists() else None


def _output(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
