"""A checksum of the code behind a rule, because Snakemake does not notice edits to an imported package."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from inett.methods.shipped import FOLDER

PACKAGE = Path(__file__).parents[1]
INERT = ("atomic", "errors", "progress", "settings.", "nets.certificate")
"""Modules that cannot change a result. The settings' values reach the rules as parameters of their own."""


def fingerprint(stage: str) -> str:
    """Of the module `inett.stages.<stage>` and all that it imports from inett. Comments and layout do not count."""
    reached, waiting = set(), [f"stages.{stage}"]
    while waiting:
        if (module := waiting.pop()) not in reached and not module.startswith(INERT):
            reached.add(module)
            waiting += _read(module)[1]
    return hashlib.sha256("".join(_read(module)[0] for module in sorted(reached)).encode()).hexdigest()[:16]


def shipped_fingerprint() -> str:
    """Of the weights that come with the package."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(FOLDER.glob("*.safetensors"))))).hexdigest()[:16]


@cache
def _read(module: str) -> tuple[str, list[str]]:
    tree = ast.parse(_source(module).read_bytes())
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    ours = [name.removeprefix("inett.") for name in names if name.startswith("inett.")]
    return ast.dump(tree), [name for name in ours if _is_module(name)]


def _source(module: str) -> Path:
    path = PACKAGE.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _is_module(name: str) -> bool:
    return name.islower() and _source(name).is_file()
