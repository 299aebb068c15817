"""Recognise a typed truth as a point of the prior."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _ties
from .._checks import Floats


def matching_row(rows: Floats, wanted: Floats, typed: Any) -> int | None:
    """The row that equals `wanted` to the precision of `typed`, if any: a typed 0.488 is the grid's 1 - 0.8³."""
    tolerance = 1e-7 if getattr(typed, "dtype", None) == np.float32 else _ties.TOLERANCE
    distance = abs(rows - wanted)
    close = np.flatnonzero((distance <= tolerance * abs(wanted)).all(axis=1))
    return int(close[distance[close].max(axis=1).argmin()]) if len(close) else None
