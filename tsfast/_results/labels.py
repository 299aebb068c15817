"""The labels of a comparison. One names a sweep's point, and then a policy unless that is the only one."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

Point = dict[str, Any]  # a value for each parameter of a sweep

DIGITS = 4  # of a number in a label that is shown
DECIMAL = re.compile(r"(?<![\w.])\d+(?:\.\d+(?:e[-+]\d+)?|e[-+]\d+)(?![\w.])")


def of_point(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items())


def policy_in(label: str, point: Point) -> str | None:
    """What the label says after its point, if anything."""
    prefix = f"{of_point(point)}, " if point else ""
    return label.removeprefix(prefix) or None if label.startswith(prefix) else None


def rounded(labels: Collection[str]) -> list[str]:
    """For tables and legends: the values of parameters lose digits, but never so many that two labels read alike."""
    for digits in range(DIGITS, 17):
        shown = [_rounded(label, digits) for label in labels]
        if len(set(shown)) == len(set(labels)):
            return shown
    return list(labels)


def _rounded(label: str, digits: int) -> str:
    def shorter(match: re.Match[str]) -> str:
        number = float(match[0])
        whole = len(f"{number:.0f}") if number < 1e16 else 0
        return min(match[0], f"{number:.{max(digits, whole)}g}", key=len) if _is_long(number, digits) else match[0]

    name, equals, values = label.partition("=")
    return name + equals + DECIMAL.sub(shorter, values)


def _is_long(number: float, digits: int) -> bool:
    return float(f"{number:.{digits}g}") != number
