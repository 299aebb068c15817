"""Read a TOML file however an editor saved it."""

from __future__ import annotations

import json
import re
import sys
from pathlib import Path
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ARCHIVE = b"PK\x03\x04"  # how a zip file, and so a saved result, begins
UNREADABLE = "\ufffd"


def read_toml(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    if raw.startswith(ARCHIVE):
        raise ValueError("this is a saved result or another archive, not an experiment file")
    # JSON's rule tells UTF-8, -16 and -32 apart, with or without a byte-order mark.
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a\x00")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"not valid TOML: {error}{_line_of(str(error), text)}") from None
    # A legacy code page cannot be guessed. In a comment that does no harm.
    if UNREADABLE in repr(document):
        line = next((row for row in text.split("\n") if UNREADABLE in row.partition("#")[0]), UNREADABLE)
        raise ValueError(f"a character in {line.strip()!r:.80} is not UTF-8: save the file as UTF-8")
    return document


def _line_of(message: str, text: str) -> str:
    found = re.search(r"at line (\d+)", message)
    return f": {text.split(chr(10))[int(found[1]) - 1].strip()!a:.80}" if found else ""
