"""Refuse work that would not fit in memory, before allocating any of it."""

from __future__ import annotations

import math

DEFAULT_LIMIT = 2 * 2**30


class TooLargeError(ValueError):
    """The work would need more memory than the problem's `memory_limit`."""


def readable_count(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"


def readable_bytes(size: int) -> str:
    for power, unit in enumerate(("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if size < 1024 ** (power + 1):
            return f"{size / 1024**power:.4g} {unit}"
    return f"{readable_count(size)} bytes"


def require(size: int, limit: int, what: str, advice: str = "") -> None:
    if size > limit:
        remedy = "Raise the problem's memory_limit" if size < 2**50 else "No memory_limit would do: make it smaller"
        raise TooLargeError(
            f"{what} would need {readable_bytes(size)} of memory, above the limit of "
            f"{readable_bytes(limit)}. {remedy}{advice}."
        )
