"""Redraw the manual's pictures and printed output from the code that stands beside them.

With no argument, this runs each page that saves a picture or shows its output. Name pages, or scripts in examples/, to
run only those. A picture is kept if the manual shows it.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
SNIPPET = re.compile(r"^```python\n((?s:.*?))^```\n(\n```output\n(?s:.*?)^```\n)?", re.MULTILINE)
BREAK = "\f"  # between the output of one snippet and that of the next
DPI, COLOURS = 90, 128  # which keep a figure of one panel near 20 KB


def run(source: Path, folder: Path) -> list[str]:
    """Run a script, or a page's snippets in order, in `folder`. Returns what each snippet printed."""
    text = source.read_text("utf-8")
    snippets = [text] if source.suffix == ".py" else [match[1] for match in SNIPPET.finditer(text)]
    (folder / "page.py").write_text(f"\nprint(end={BREAK!r})\n".join(snippets), "utf-8")
    (folder / "matplotlibrc").write_text(f"backend: Agg\nsavefig.dpi: {DPI}\n", "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=folder, env=environment, stdout=subprocess.PIPE, encoding="utf-8", check=True
    )
    return done.stdout.split(BREAK)


def redraw(source: Path, docs: Path = DOCS) -> None:
    manual = "".join(page.read_text("utf-8") for page in [*docs.glob("*.md"), *docs.parent.glob("README.md")])
    with tempfile.TemporaryDirectory() as folder:
        printed = iter(run(source, Path(folder)))
        for picture in Path(folder).glob("*.png"):
            if f"img/{picture.name})" in manual:
                with Image.open(picture) as image:
                    small = image.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
                small.save(docs / "img" / picture.name, optimize=True)

    def refilled(match: re.Match[str]) -> str:
        output = next(printed)
        return f"```python\n{match[1]}```\n\n```output\n{output}```\n" if match[2] else match[0]

    if source.suffix == ".md":
        source.write_text(SNIPPET.sub(refilled, source.read_text("utf-8")), "utf-8")
    else:  # the pages quote an example's figures in their own tables
        print(*printed)


if __name__ == "__main__":
    pages = [
        page for page in sorted(DOCS.glob("*.md")) if re.search(r"savefig.*png|```output", page.read_text("utf-8"))
    ]
    for source in [Path(name) for name in sys.argv[1:]] or pages:
        print(source, flush=True)
        redraw(source)
