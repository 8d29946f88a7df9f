"""The generated parts of the manual, and the schema: `make docs`.

In README.md and docs/, the text between `<!-- generated: NAME -->` and `<!-- end -->` is rewritten.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

from pydantic_core import to_json

from inett.files.atomic import write_text
from inett.settings.experiment import Experiment, NamedScan
from inett.settings.scan import Scan
from inett.workflow.config import keys, section
from inett.workflow.reproduce import workflow_root

BLOCK = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
TARGETS = ("all",)


def schema() -> str:
    return json.dumps(Experiment.model_json_schema(), indent=2) + "\n"


def reference() -> str:
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, model, name in keys(Experiment):
        if model is NamedScan and name in Scan.model_fields:  # those are the command's options
            continue
        field = model.model_fields[name]
        inner = section(field.annotation)
        if inner is field.annotation:
            default = ""
        else:
            default = (
                "required"
                if field.is_required()
                else f"`{to_json(field.get_default(call_default_factory=True)).decode()}`"
            )
        meaning = field.description or (inner.__doc__ if inner else None) or ""
        lines.append(f"| {f'**{key}**' if inner else f'`{key}`'} | {default} | {meaning.replace('|', chr(92) + '|')} |")
    return "\n".join(lines) + "\n"


def options() -> str:
    rows = [f"| `--{name.replace('_', '-')}` | {field.description} |" for name, field in Scan.model_fields.items()]
    return "\n".join(["| Option | Meaning |", "|---|---|", *rows[1:], ""])


def rule_graph(root: Path) -> str:
    """Snakemake's own rule graph, without the target, as Mermaid."""
    command = [sys.executable, "-m", "snakemake", "--rulegraph", "dot", "--quiet", "all"]
    dot = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot) if names[b] not in TARGETS}
    return "```mermaid\nflowchart LR\n" + "".join(f"  {a} --> {b}\n" for a, b in sorted(edges)) + "```\n"


def generated(name: str, root: Path) -> str:
    if name == "reference":
        return reference()
    if name == "options":
        return options()
    if name == "rulegraph":
        return rule_graph(root)
    return (root / "results" / "tables" / f"{name}.md").read_text(encoding="utf-8")


def main() -> None:
    root = workflow_root()
    write_text(root / "workflow" / "schemas" / "config.schema.json", schema())
    for page in (root / "README.md", *(root / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        write_text(page, BLOCK.sub(lambda block: block[1] + generated(block[2], root) + block[3], text))


if __name__ == "__main__":
    main()
