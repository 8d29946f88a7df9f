"""Reading the config: config.yaml, then a preset, then what the user gave to Snakemake."""

import difflib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from snakemake.common.configfile import load_configfile

from inett.errors import InputError
from inett.files.frames import member_files
from inett.methods import scan_method
from inett.settings.experiment import Experiment
from inett.settings.functions import source_file

_NOTHING = ("null", "None", "~")  # as nested --config values spell it


def load_experiment(root: Path, overrides: Mapping[str, Any]) -> Experiment:
    """`root` holds the Snakefile. A config.yaml in the current folder changes the one beside the Snakefile."""
    base: dict[str, Any] = {}
    for folder in dict.fromkeys([root.resolve(), Path.cwd().resolve()]):
        if (folder / "config.yaml").exists():
            base = merged(base, read_yaml(folder / "config.yaml"))
    preset = merged(base, overrides).get("preset")
    if preset in [path.stem for path in (root / "workflow" / "presets").glob("*.yaml")]:
        base = merged(base, read_yaml(root / "workflow" / "presets" / f"{preset}.yaml"))
    try:
        experiment = Experiment.model_validate(merged(base, overrides))
    except ValidationError as error:
        raise InputError(f"config: {_explained(error.errors()[0])}") from None
    for key, path in _named_files(experiment):
        if not path.exists():
            raise InputError(f"config: {key}: {path} does not exist")
    for function in experiment.methods.values():
        source_file(function)
    for scan in experiment.scans:
        scan_method(scan.method)
    return experiment


def users_changes(files: Sequence[Path], words: Sequence[str] | None, parsed: Mapping[str, Any]) -> dict[str, Any]:
    """What --configfile and --config say. Snakemake has `parsed` the `words`, but takes 2026_01 for a number."""
    changes: dict[str, Any] = {}
    for file in files:
        content = read_yaml(file)
        changes = merged(changes, load_configfile(file) if content.get("__use_yte__") else content)  # a template
    typed = dict(word.partition("=")[::2] for word in words or ())
    numbers = {key: typed[key] for key, value in parsed.items() if isinstance(value, int | float) and key in typed}
    return merged(changes, {**parsed, **numbers})


def nested(key: str, value: Any) -> dict[str, Any]:
    """The manual's spelling, inett.tau, as a section with a key."""
    first, dot, rest = key.partition(".")
    return {first: nested(rest, value) if dot else value}


def read_yaml(path: Path) -> dict[str, Any]:
    """The parser detects UTF-8 and UTF-16 from the bytes."""
    try:
        text = path.read_bytes()
        if path.suffix.lower() == ".json":  # which may be indented by tabs, as YAML may not
            text = text.decode(json.detect_encoding(text)).expandtabs().encode()
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{path} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must consist of 'key: value' lines")
    return content or {}


class _Loader(yaml.SafeLoader):
    """Plain YAML would silently keep the last of two equal keys, and take 2026_01, 007 or 1:30 for other numbers."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        odd = tag.endswith((":int", ":float")) and re.search(r"[_:]|^[-+]?0\d", value)
        return self.DEFAULT_SCALAR_TAG if odd or tag.endswith(":timestamp") else tag

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = []
        for key, _ in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.append(key.value)
        return super().construct_mapping(node, deep)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        if str(key).partition(".")[0] in Experiment.model_fields and "." in key:
            result = merged(result, nested(key, value))
        elif isinstance(value, Mapping):
            result[key] = merged(result[key] if isinstance(result.get(key), Mapping) else {}, value)
        elif isinstance(value, list):
            result[key] = [merged({}, item) if isinstance(item, Mapping) else item for item in value]
        else:
            result[key] = None if value in _NOTHING else value
    return result


def _explained(error: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in error["loc"] if part != "[key]")
    if error["type"] == "extra_forbidden":
        return f"unknown key {key}; did you mean {_nearest(error['loc'])}?"
    if error["type"] == "value_error":
        return f"{key}: " * bool(key) + str(error["ctx"]["error"])
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "model_type":
        return f"{key} is a section and needs keys under it, not {error['input']!r}"
    return f"{key} is {error['input']!r}, but {error['msg'].removeprefix('Input ')}"


def _nearest(location: tuple[str | int, ...]) -> str:
    """The known key most like this one: a similar name counts most, and then the same section."""
    typed = ".".join(map(str, location))

    def likeness(key: str) -> float:
        name = difflib.SequenceMatcher(None, str(location[-1]).lower(), key.rpartition(".")[2]).ratio()
        return 2 * name + difflib.SequenceMatcher(None, typed, key).ratio()

    return max((key for key, _, _ in keys(Experiment)), key=likeness)


def keys(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, type[BaseModel], str]]:
    """Every dotted key, with the model and the field that define it."""
    for name, field in model.model_fields.items():
        yield prefix + name, model, name
        if inner := section(field.annotation):
            yield from keys(inner, prefix + name + {"own": ".NAME.", "scans": "[]."}.get(name, "."))


def section(annotation: Any) -> type[BaseModel] | None:
    """The settings that a field holds, alone or in a container."""
    candidates = (annotation, *get_args(annotation))
    return next((kind for kind in candidates if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _named_files(experiment: Experiment) -> Iterator[tuple[str, Path]]:
    if experiment.data.images:
        yield "data.images.path", experiment.data.images.path
    if experiment.examples.chest_ct:
        yield "examples.chest_ct", experiment.examples.chest_ct
    yield from ((f"examples.own.{name}.path", own.path) for name, own in experiment.examples.own.items())
    yield from ((f"scans, {scan.name}", path) for scan in experiment.scans for path in member_files(scan.files()))
