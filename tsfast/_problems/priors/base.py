"""The base of priors over arms' means."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._storage.recipe import Recipe

MAX_ARMS = 10**6


class Prior(Recipe):
    @property
    def n_arms(self) -> int:
        """The number of arms."""
        raise NotImplementedError

    def _draw(self, draws: Draws) -> Floats:
        """`[stream, arm]`: a vector of means from each stream."""
        raise NotImplementedError

    def _support(self, arm: int) -> Floats:
        """The values with a mass of their own that an arm can take."""
        return np.empty(0)
