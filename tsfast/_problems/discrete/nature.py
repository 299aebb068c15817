"""Tables and truths of a problem on discrete arms, from each action's readout or diagram."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, equality
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._core.filter.diagrams import Walker
from tsfast._problems import sampled
from tsfast._problems.codec import NumberedCodec
from tsfast._problems.listing.classes import Labelling
from tsfast._problems.listing.footprint import Footprint
from tsfast._problems.nature import NumberedNature
from tsfast._problems.priors.dirichlet import later_sums
from tsfast._problems.priors.weights import Weights

from .diagrams import Diagram, Diagrams
from .levels import DiscreteArms
from .readout import CHUNK, Readout


class DiscreteNature(NumberedNature):
    def __init__(self, codec: NumberedCodec, arms: DiscreteArms, cache: Cache, memory_limit: int) -> None:
        super().__init__(codec, cache, memory_limit)
        self.arms = arms
        self._last: tuple[Floats, Floats] | None = None  # a truth, and its outcomes

    def check(self, truth: Any) -> Floats:
        return self.arms.check_truth(truth)

    def draw(self, draws: Draws) -> Floats:
        return self.arms.draw_truth(draws)

    def check_samples(self, outcomes: Any) -> list[Any]:
        rows = sampled.one_list_each(outcomes, len(self.arms), self.arms.names, self.arms.noun)
        return [checks.reals(f"outcomes[{arm}]", row, 1) for arm, row in enumerate(rows)]

    def truth_of(self, samples: list[Any]) -> Floats:
        pairs = enumerate(zip(samples, self.arms.levels, strict=True))
        return self.check([sampled.frequencies(f"outcomes[{arm}]", row, levels) for arm, (row, levels) in pairs])

    def outcomes(self, truth: Floats) -> Floats:
        # Every run asks, and all the runs of a given truth have the same answer.
        last = self._last
        if last is None or not np.array_equal(last[0], truth):
            last = self._last = truth.copy(), checks.frozen(self.outcomes_under(self.arms.distributions(truth)))
        return last[1]

    def outcomes_under(self, distributions: list[Floats]) -> Floats:
        """Given each arm's `[1, level]` probabilities."""
        raise NotImplementedError


class ListedNature(DiscreteNature):
    """Under a finite prior."""

    def __init__(
        self, codec: NumberedCodec, arms: DiscreteArms, readouts: list[Readout], cache: Cache, memory_limit: int
    ) -> None:
        super().__init__(codec, arms, cache, memory_limit)
        self._readouts = readouts
        self._factors = arms.listed_factors(arm for readout in readouts for arm in readout.arms)

    def prior_factors(self) -> Sequence[Weights]:
        return self._factors

    def labellings(self) -> Iterator[Labelling]:
        is_joint, candidates = self.arms.is_joint, self.arms.candidates
        for readout in self._readouts:
            every = readout.rows(candidates) if is_joint else readout.product_rows(candidates)
            distinct, labels = equality.distinct_rows(every)
            rows = np.zeros((len(distinct), len(self.observations)))
            rows[:, readout.possible] = distinct
            yield Labelling(rows, labels, [0] if is_joint else readout.arms)

    def count_footprint(self) -> Footprint:
        candidates, sizes = self.arms.candidates, list(map(len, self._factors))
        if self.arms.is_joint:
            patterns, cells = sizes * len(self._readouts), max(CHUNK, sizes[0] * len(self.observations))
        else:
            patterns = [math.prod(sizes[arm] for arm in readout.arms) for readout in self._readouts]
            cells = max(
                math.prod(max(candidates[arm].shape) for arm in readout.arms) * len(readout.possible)
                for readout in self._readouts
            )
        shape, total = (len(self._readouts), len(self.observations)), sum(patterns)
        advice = ", or use a prior with fewer particles, or a BetaPrior or DirichletPrior"
        return Footprint(
            sizes, *shape, total, total, total, max(patterns), 24 * cells + 64 * max(patterns), advice=advice
        )

    def outcomes_under(self, distributions: list[Floats]) -> Floats:
        outcomes = np.zeros((self.codec.n_actions, len(self.observations)))
        for row, readout in zip(outcomes, self._readouts, strict=True):
            row[readout.possible] = readout.rows(distributions)[0]
        return outcomes


class ContinuousNature(DiscreteNature):
    """Under a Beta or Dirichlet prior. A unit's *hazard* is -log(the chance that it passes)."""

    has_particles = False

    def __init__(
        self, codec: NumberedCodec, arms: DiscreteArms, diagrams: list[Diagram], cache: Cache, memory_limit: int
    ) -> None:
        super().__init__(codec, arms, cache, memory_limit)
        self.diagrams = Diagrams(diagrams, list(map(len, arms.levels)))
        self._orders = {arm: arms.ascending(arm) for arm in self.diagrams.arms}

    def split(self, rows: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Of masses `rows[arm][level]`: for each unit, the mass that stops at it and the mass that passes."""
        ascending = [rows[arm].ravel()[order] for arm, order in self._orders.items()] or [np.ones(2)]
        return np.concatenate([row[:-1] for row in ascending]), np.concatenate(list(map(later_sums, ascending)))

    def outcomes_under(self, distributions: list[Floats]) -> Floats:
        stops, passes = self.split(distributions)
        with np.errstate(over="ignore"):
            hazards = np.log1p(np.divide(stops, passes, out=np.full(len(stops), np.inf), where=passes > 0))
        return Walker(self.diagrams).outcomes(hazards, len(self.observations))

    def chances(self, hazards: Floats) -> dict[int, Floats]:
        """From `hazards[draw, unit]`, `[draw, level]` for each arm that has units."""
        found, first = {}, 0
        for arm, order in self._orders.items():
            own = hazards[:, first : first + len(order) - 1]
            chances = np.column_stack([-np.expm1(-own), np.ones(len(own))])
            chances[:, 1:] *= np.exp(-own.cumsum(axis=1))
            found[arm], first = chances[:, order.argsort()], first + len(order) - 1
        return found
