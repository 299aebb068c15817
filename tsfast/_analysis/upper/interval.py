"""Theorem 1's C(log T), as an interval."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tsfast._analysis.conditions import Refused
from tsfast._analysis.setting import Setting
from tsfast._base.checks import MAX_ROUNDS, Ints, frozen

from .deadline import Deadline
from .search import longest_path


@dataclass(frozen=True, eq=False)
class PathBound:
    """`lower` ≤ C(log T) ≤ `upper`. Only `upper` bounds the suboptimal plays.

    Attributes:
        lower: The length of a sequence of suboptimal plays that never plays an eliminated action.
        upper: No such sequence is longer.
        order: The actions of that sequence, each of which is played `plays[action]` times in turn.
        plays: A count for each of `problem.actions`.
    """

    lower: int
    upper: int
    order: tuple[Any, ...] = field(repr=False)
    plays: Ints = field(repr=False)


def path_bound(setting: Setting, tau: float, seconds: float) -> PathBound:
    setting.conditions.require_all()
    deadline = Deadline(seconds)
    geometry = setting.geometry
    live = np.flatnonzero(np.isfinite(geometry.deltas))  # an action without rivals is eliminated from the start
    plays = np.zeros(len(geometry.gaps), np.int64)
    if not len(live) or tau == 0:
        return PathBound(0, 0, (), frozen(plays))
    if geometry.deltas.min() * MAX_ROUNDS < tau * len(live):
        raise Refused("a particle is so near the truth that C(log T) is too large to count, at about 10^15 or more")
    rows = geometry.divergences(geometry.rivals, live)
    path, upper = longest_path(rows, list(geometry.members(live)), tau, deadline)
    plays[live] = path.counts
    order = tuple(setting.problem.actions[action] for action in live[path.order].tolist() if plays[action])
    return PathBound(int(plays.sum()), upper, order, frozen(plays))
