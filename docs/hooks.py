"""MkDocs hooks. The pages are written to be read in the checkout, and these fit them to the site."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


def on_config(config: Any) -> None:
    """The README's tables of pages are the navigation, so a page that they leave out fails the build."""
    config.nav = [{"Overview": "index.md"}]
    for part, rows in re.findall(r"^\| (.*) \| \|\n((?:\|.*\n)+)", README.partition("## Manual")[2], re.MULTILINE):
        pages = re.findall(r"\[([^]]+)\]\(docs/([\w-]+\.md)\)", rows)
        config.nav.append({part: [{title[0].upper() + title[1:]: page} for title, page in pages]})


def on_files(files: Files, config: Any) -> None:
    """The README is the front page, and the examples and the licence are there to link to."""
    files.append(File.generated(config, "index.md", content=README.replace("](docs/", "](")))
    for path in [ROOT / "LICENSE", *(ROOT / "examples").rglob("*.*")]:
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../examples/", "](examples/")
