"""Tables and truths of a problem on discrete arms, from each action's readout."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, equality
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._problems import sampled
from tsfast._problems.codec import NumberedCodec
from tsfast._problems.listing.classes import Labelling
from tsfast._problems.listing.footprint import Footprint
from tsfast._problems.nature import NumberedNature
from tsfast._problems.priors.weights import Weights

from .levels import DiscreteArms
from .readout import CHUNK, Readout


class DiscreteNature(NumberedNature):
    def __init__(
        self, codec: NumberedCodec, arms: DiscreteArms, readouts: list[Readout], cache: Cache, memory_limit: int
    ) -> None:
        super().__init__(codec, cache, memory_limit)
        self._arms, self._readouts = arms, readouts
        self._factors = arms.listed_factors(arm for readout in readouts for arm in readout.arms)
        self._last: tuple[Floats, Floats] | None = None  # a truth, and its outcomes

    def prior_factors(self) -> Sequence[Weights]:
        return self._factors

    def labellings(self) -> Iterator[Labelling]:
        is_joint, candidates = self._arms.is_joint, self._arms.candidates
        for readout in self._readouts:
            every = readout.rows(candidates) if is_joint else readout.product_rows(candidates)
            distinct, labels = equality.distinct_rows(every)
            rows = np.zeros((len(distinct), len(self.observations)))
            rows[:, readout.possible] = distinct
            yield Labelling(rows, labels, [0] if is_joint else readout.arms)

    def count_footprint(self) -> Footprint:
        candidates, sizes = self._arms.candidates, list(map(len, self._factors))
        if self._arms.is_joint:
            patterns, cells = sizes * len(self._readouts), max(CHUNK, sizes[0] * len(self.observations))
        else:
            patterns = [math.prod(sizes[arm] for arm in readout.arms) for readout in self._readouts]
            cells = max(
                math.prod(max(candidates[arm].shape) for arm in readout.arms) * len(readout.possible)
                for readout in self._readouts
            )
        shape, total = (len(self._readouts), len(self.observations)), sum(patterns)
        advice = ", or use a prior with fewer particles"
        return Footprint(
            sizes, *shape, total, total, total, max(patterns), 24 * cells + 64 * max(patterns), advice=advice
        )

    def check(self, truth: Any) -> Floats:
        return self._arms.check_truth(truth)

    def draw(self, draws: Draws) -> Floats:
        return self._arms.draw_truth(draws)

    def check_samples(self, outcomes: Any) -> list[Any]:
        rows = sampled.one_list_each(outcomes, len(self._arms), self._arms.names, self._arms.noun)
        return [checks.reals(f"outcomes[{arm}]", row, 1) for arm, row in enumerate(rows)]

    def truth_of(self, samples: list[Any]) -> Floats:
        pairs = enumerate(zip(samples, self._arms.levels, strict=True))
        return self.check([sampled.frequencies(f"outcomes[{arm}]", row, levels) for arm, (row, levels) in pairs])

    def outcomes(self, truth: Floats) -> Floats:
        # Every run asks, and all the runs of a given truth have the same answer.
        last = self._last
        if last is not None and np.array_equal(last[0], truth):
            return last[1]
        distributions = self._arms.distributions(truth)
        outcomes = np.zeros((self.codec.n_actions, len(self.observations)))
        for row, readout in zip(outcomes, self._readouts, strict=True):
            row[readout.possible] = readout.rows(distributions)[0]
        self._last = truth.copy(), checks.frozen(outcomes)
        return outcomes
