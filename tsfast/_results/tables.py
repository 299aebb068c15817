"""Tables as plain text, Markdown and LaTeX. Every cell is text, so whatever a format would act on is escaped."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

from tsfast._base import checks

Table = list[dict[str, str]]  # each row's cells, by heading. A row may lack some

FORMATS = ("text", "markdown", "latex")
ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;", "|": "&#124;"}
MARKDOWN = str.maketrans({sign: f"\\{sign}" for sign in "\\`*_{}[]#"} | ENTITIES)
WORDED = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde", "<": "less", ">": "greater", "|": "bar"}
WORDED |= {"`": "asciigrave", "'": "quotesingle"}
MATHEMATICS = {"±": r"\pm", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "−": "-", "∞": r"\infty", "√": r"\surd"}
LATEX = (
    {sign: f"\\{sign}" for sign in "{}$&#%_"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # which would be read as part of the last row's \\
    | {sign: f"\\text{word}{{}}" for sign, word in WORDED.items()}
    | {sign: f"${command}$" for sign, command in MATHEMATICS.items()}
    | {'"': r'\texttt{"}'}
)
LATIN_LOOKING = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧος", [*"ABEZHIKMNOPTXo", r"\varsigma"], strict=True))


def render(format_: Any, heading: Sequence[str], tables: Sequence[Table], notes: Sequence[str]) -> str:
    """In LaTeX the heading is a comment, since a paper has its own caption. The notes are always shown."""
    format_ = checks.choice("format", format_, FORMATS)
    if format_ == "text":
        blocks = ["\n".join(heading), *map(_text_table, tables), *(textwrap.fill(note, 100) for note in notes)]
    elif format_ == "markdown":
        blocks = [*map(_markdown, heading), *map(_markdown_table, tables), *map(_markdown, notes)]
    else:
        comments = "\n".join(f"% {_one_line(line)}" for line in heading)
        blocks = [comments + "\n" + "\n\n".join(map(_latex_table, tables)), *map(_latex, notes)]
    return "\n\n".join(blocks)


def _grid(table: Table, escape: Callable[[str], str], is_ragged: bool = False) -> list[list[str]]:
    """The headings and then each row, padded. Labels, which have no heading, go to the left if `is_ragged`."""
    headings = list(dict.fromkeys(heading for row in table for heading in row)) or [""]
    columns = []
    for heading in headings:
        cells = [escape(cell) for cell in [heading, *(row.get(heading, "") for row in table)]]
        pad, width = str.ljust if is_ragged and not heading else str.rjust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return [list(row) for row in zip(*columns, strict=True)]


def _text_table(table: Table) -> str:
    return "\n".join("   ".join(row).rstrip() for row in _grid(table, str))


def _markdown_table(table: Table) -> str:
    headings, *rows = _grid(table, _markdown, True)
    rules = [("-" * max(len(cell) - 1, 2) + ":")[:: 1 if cell.strip() else -1] for cell in headings]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, rules, *rows])


def _latex_table(table: Table) -> str:
    grid = _grid(table, _latex, True)
    headings, *rows = (" & ".join(row) + r" \\" for row in grid)
    columns = "".join("r" if cell.strip() else "l" for cell in grid[0])
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", headings, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    )


def _one_line(text: str) -> str:
    return " ".join("".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in text).split())


def _markdown(text: str) -> str:
    """A line that begins like an item of a list is escaped too."""
    return re.sub(r"^(\d*)([-+.)])(?= )", r"\1\\\2", _one_line(text).translate(MARKDOWN))


def _latex(text: str) -> str:
    """It needs no package. Two hyphens or commas would merge, and a number's hyphen is a minus."""
    escaped = "".join(LATEX.get(letter) or _greek(letter) for letter in _one_line(text))
    return re.sub(r"^-(?=\d)", "$-$", re.sub(r"([-,])(?=\1)", r"\1{}", escaped))


def _greek(letter: str) -> str:
    """pdfLaTeX has these letters only in mathematics."""
    if letter in LATIN_LOOKING:
        return f"${LATIN_LOOKING[letter]}$"
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not (found and "Α" <= letter <= "ω"):
        return letter
    name = found[2].lower().replace("lamda", "lambda")
    return f"$\\{name.title() if found[1] == 'CAPITAL' else name}$"
