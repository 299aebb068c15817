"""Tell whether a user's code is what a stored job ran, without storing the code."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

from .capture import Capture, is_constant
from .recipe import digest
from .source import bytecode_of, source_of

PYTHON = str(sys.implementation.cache_tag)


class Fingerprint(NamedTuple):
    python: str
    bytecode: str  # for code that has no source. It compares only within one Python
    settings: str  # arguments and constants
    state: str  # data that the code may change, which may be settings too, or just a log
    source: str | None = None  # empty if some function has none, and None in the first release's fingerprints

    def has_text_of(self, other: Fingerprint) -> bool | None:
        """Whether the functions read the same. None if there is no telling."""
        has_source, is_comparable = bool(self.source and other.source), self.python == other.python
        if (has_source and self.source == other.source) or (is_comparable and self.bytecode == other.bytecode):
            return True
        return False if has_source or is_comparable else None

    def matches(self, other: Fingerprint) -> bool | None:
        """None leaves a doubt."""
        has_text = self.has_text_of(other)
        if has_text is False or self.settings != other.settings:
            return False
        return has_text if self.state == other.state else None


def fingerprint_of(capture: Capture) -> Fingerprint:
    texts, settings, state = [], [capture.leaves.get(id(capture.root))], list[Any]()
    for node in capture.nodes.values():
        for key, value in node.parts.items():
            if key[0] == "code" and node.is_state:
                state.append(source_of(value) or bytecode_of(value))
            elif key[0] == "code":
                texts.append(value)
            inner = capture.nodes.get(id(value))
            note = value if is_constant(value) else inner.path if inner else capture.leaves[id(value)]
            (state if node.is_state or capture.may_change(key, value) else settings).append((node.path, key, note))
    bytecodes, sources = list(map(bytecode_of, texts)), list(map(source_of, texts))
    digests = [digest(part)[:16] for part in (bytecodes, settings, state)]
    return Fingerprint(PYTHON, digests[0], digests[1], digests[2], digest(sources)[:16] if all(sources) else "")
