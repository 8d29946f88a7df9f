"""A table of text, as Markdown, booktabs LaTeX or HTML."""

import html
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from inett.files.atomic import write_text

ALPHA, DAGGER = "\N{GREEK SMALL LETTER ALPHA}", "\N{DAGGER}"
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    DAGGER: r"$\dagger$",
    ALPHA: r"$\alpha$",
}
_STYLE = (
    "body{font:15px sans-serif;margin:2em}table{border-collapse:collapse;border-block:2px solid}"
    "th{border-bottom:1px solid}td,th{padding:.3em .8em;text-align:right}:is(td,th):first-child{text-align:left}"
)


class Bold(str):
    """A cell to be set in bold."""


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_|<>\[\]])", r"\\\1", text)

        head, *body = (f"| {' | '.join(row)} |" for row in self._cells(escaped, "**{}**"))
        return "\n".join([head, "|---" + "|--:" * (len(self.header) - 1) + "|", *body, "", escaped(self.caption), ""])

    def latex(self) -> str:
        def escaped(text: str) -> str:
            return text.translate(str.maketrans(_LATEX))

        head, *body = (" & ".join(row) + r" \\" for row in self._cells(escaped, r"\textbf{{{}}}"))
        start = [r"\begin{table}", r"\centering", r"\small", rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"]
        end = [r"\end{tabular}", rf"\caption{{{escaped(self.caption)}}}", r"\end{table}", ""]
        return "\n".join([*start, r"\toprule", head, r"\midrule", *body, r"\bottomrule", *end])

    def html(self) -> str:
        head, *body = self._cells(html.escape, "<b>{}</b>")
        lines = [f"<tr><th>{'<th>'.join(head)}", *(f"<tr><td>{'<td>'.join(row)}" for row in body)]
        start = f"<!doctype html><meta charset=utf-8><title>Table</title><style>{_STYLE}</style><table>"
        return "\n".join([start, *lines, f"</table><p>{html.escape(self.caption)}</p>", ""])

    def save(self, markdown: Path, latex: Path, page: Path) -> None:
        write_text(markdown, self.markdown())
        write_text(latex, self.latex())
        write_text(page, self.html())

    def _cells(self, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
        return [
            [bold.format(escaped(cell)) if isinstance(cell, Bold) else escaped(cell) for cell in row]
            for row in (self.header, *self.rows)
        ]
