"""Read the outcomes of a `Samples`: a list for each arm or action."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats
from tsfast._core.problems.arm_space import LARGEST_OBSERVATION
from tsfast._core.problems.family import Family


def one_list_each(outcomes: Any, count: int, names: containers.Names | None, noun: str) -> list[Any]:
    outcomes = containers.one_each("outcomes", outcomes, names, noun)
    rows = containers.items("outcomes", outcomes, f"a list of outcomes for each {noun}")
    if len(rows) != count:
        raise ValueError(f"outcomes must have a list for each of the {count:,} {noun}s, not {len(rows):,}")
    return rows


def of_family(family: Family, rows: list[Any]) -> list[Floats]:
    """A Bernoulli arm also takes the chances between its two outcomes."""
    checked = [checks.reals(f"outcomes[{arm}]", row, 1) for arm, row in enumerate(rows)]
    least, most = max(family.least, -LARGEST_OBSERVATION), min(family.most, LARGEST_OBSERVATION)
    for arm, row in enumerate(checked):
        rule = f"must lie between {least:g} and {most:g} on {family.name} arms"
        checks.reject(f"outcomes[{arm}]", row, (row < least) | (row > most), rule)
        if family.is_whole and not family.is_binary:
            checks.reject(f"outcomes[{arm}]", row, row != np.floor(row), f"must be whole on {family.name} arms")
    return checked


def means(samples: list[Floats]) -> Floats:
    """Summed exactly, so that the same outcomes in another order tie."""
    return np.array([math.fsum(row.tolist()) / len(row) for row in samples])


def frequencies(name: str, row: Floats, levels: Sequence[float]) -> Floats:
    """Of each level. Where the levels are 0 and 1, a value between counts for both."""
    if list(levels) == [0, 1]:
        mean = means([checks.probabilities(name, row, 1)])[0]
        return np.array([1 - mean, mean])
    is_level = np.isclose(row[:, None], np.array(levels, float), rtol=1e-7, atol=0)
    checks.reject(name, row, ~is_level.any(axis=1), f"must hold only the levels {list(levels)!r:.60}")
    return np.bincount(is_level.argmax(axis=1), minlength=len(levels)) / len(row)
