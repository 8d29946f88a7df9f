"""`inett reproduce`: the workflow in the current folder, from wherever the package is installed."""

import argparse
import hashlib
import json
import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

import yaml

from inett.errors import InputError
from inett.files.atomic import write_text
from inett.workflow.config import nested, read_yaml


def workflow_root() -> Path:
    """The Snakefile's folder: the copy that a wheel carries, or the checkout around the package."""
    carried = Path(__file__).parent / "files"
    return carried if (carried / "Snakefile").exists() else Path(__file__).parents[2]


def prepare_jobs(root: Path) -> None:
    """Set the environment that jobs inherit, on a cluster too."""
    # Snakemake and its executors put the interpreter's path into shell commands without quotes. Its bare name is safe.
    if shlex.quote(sys.executable) != sys.executable and os.name == "posix":
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
        sys.executable = Path(sys.executable).name
    # The Snakefile imports the package beside it, so its jobs must too, even where another copy is installed.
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
    rest = list(_as_snakemake_reads(rest))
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
        flags = [i for i, word in enumerate(rest) if word in ("--config", "-C")]
        if flags:
            rest.insert(flags[-1] + 1, f"preset={own.preset}")
        else:
            end = rest.index("--") if "--" in rest else len(rest)
            rest[end:end] = ["--config", f"preset={own.preset}"]
    return [sys.executable, "-m", "snakemake", "--snakefile", str(root / "Snakefile"), *rest]


def _as_snakemake_reads(words: list[str]) -> Iterator[str]:
    """Snakemake itself refuses dotted keys, and config files that are not UTF-8."""
    option = ""
    for word in words:
        flag, equals, first = word.partition("=")
        if word.startswith("-"):
            option = flag
            if not (equals and flag in ("--config", "--configfile", "--configfiles")):
                yield word
                continue
            yield flag
            word = first
        if option in ("--configfile", "--configfiles"):
            yield _in_utf8(Path(word))
        elif option in ("--config", "-C") and "." in word.partition("=")[0] and "=" in word:
            yield _without_dots(*word.split("=", 1))
        else:
            yield word


def _without_dots(key: str, text: str) -> str:
    try:
        value = yaml.load(text, yaml.BaseLoader) if text.startswith(("[", "{")) else text or None
    except yaml.YAMLError:
        raise InputError(f"--config {key}: {text!r} is not a list or a section in YAML") from None
    ((section, keys),) = nested(key, value).items()
    return f"{section}={json.dumps(keys, ensure_ascii=False)}"


def _in_utf8(path: Path) -> str:
    """The file, once it has passed the checks; or a copy of its content."""
    content = read_yaml(path)
    if content and not path.read_bytes().startswith((b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf")):
        return str(path)
    text = yaml.safe_dump(content, sort_keys=False)
    copy = Path(".snakemake", "configs", f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.yaml").absolute()
    write_text(copy, text)
    return str(copy)


def reproduce(words: list[str]) -> NoReturn:
    """Become Snakemake, so that signals reach it."""
    command = snakemake_command(words)
    os.execv(command[0], command)
