"""The chance that each subset of independent arms draws the best values."""

from __future__ import annotations

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats
from tsfast._core.arms.marginals import Marginals
from tsfast._core.arms.race import ENTRANT_BYTES, Race


def best_subsets(marginals: Marginals, sign: float, size: int, mask: np.ndarray | None, limit: int) -> Floats | None:
    """In lexicographic order, among the arms that `mask` allows. None if the marginals have no formula."""
    memory.require(ENTRANT_BYTES * len(marginals), limit, "the action probabilities")
    return Race(marginals).find(sign, size, None if mask is None else mask.astype(np.uint8))
