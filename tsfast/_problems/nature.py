"""A problem's truths: which are possible, and how each answers an action."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, containers, equality
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, Ints
from tsfast._core.base.seeds import Draws
from tsfast._core.base.world import TableWorld, World

from . import sampled
from .codec import NumberedCodec
from .listing.classes import Labelling
from .listing.footprint import Footprint
from .listing.tables import Tables
from .priors.weights import Weights


class Nature:
    """A *truth* is an array in the problem's own terms."""

    def check(self, truth: Any) -> Floats:
        """A user's truth as an array. Checking the result again must leave it unchanged."""
        raise NotImplementedError

    def uniform(self, truth: Floats) -> Floats:
        """A checked truth in the one shape that all can take, where their shapes may differ."""
        return truth

    def draw(self, draws: Draws) -> Floats:
        """A truth from the prior for each stream, along a new first axis."""
        raise NotImplementedError

    def world(self, truth: Floats) -> World:
        """The compiled environment under a checked truth. It takes the codec's vectors."""
        raise NotImplementedError

    def check_samples(self, outcomes: Any) -> list[Any]:
        """What a user gave `Samples`, as a list for each arm or action. Checking it again must leave it unchanged."""
        raise NotImplementedError

    def truth_of(self, samples: list[Any]) -> Floats:
        """The truth with their means. Where observations are finitely many, it has their whole law."""
        raise NotImplementedError

    def sampled_world(self, truth: Floats, samples: list[Any]) -> World:
        """A world that draws from the samples, whose means are `truth`. No `FiniteNature` is asked for one."""
        raise NotImplementedError


class FiniteNature(Nature):
    """Finitely many observations. Under a finite prior it compiles to `Tables`."""

    has_particles = True  # whether the prior is finite

    def __init__(self, cache: Cache, memory_limit: int) -> None:
        self.cache, self.memory_limit = cache, memory_limit

    # A subclass gives these, beside `check` and `draw`.

    @property
    def observations(self) -> Sequence[Any]:
        """Every observation, in table order."""
        raise NotImplementedError

    def rewards(self) -> Floats:
        """`[action, observation]`."""
        raise NotImplementedError

    def outcomes(self, truth: Floats) -> Floats:
        """`[action, observation]`: the probabilities under a checked truth."""
        raise NotImplementedError

    def prior_factors(self) -> Sequence[Weights]:
        """The weights of the prior's independent factors: one, where its particles are listed."""
        raise NotImplementedError

    def labellings(self) -> Iterable[Labelling]:
        """Each action's classes, in turn."""
        raise NotImplementedError

    def count_footprint(self) -> Footprint:
        raise NotImplementedError

    # These follow.

    def footprint(self) -> Footprint:
        return self.cache.get("footprint", lambda: self.count_footprint().refined(self.labellings, self.memory_limit))

    def tables(self, ties: str = "random") -> Tables:
        """Refuses tables that would not fit, together with one run under this rule for ties."""
        footprint, limit = self.footprint(), self.memory_limit
        footprint.require(limit, ties)
        return self.cache.get(
            "tables", lambda: Tables(self.labellings(), self.prior_factors(), self.merit, footprint, limit)
        )

    def _means(self, rows: Floats, action: int | slice | Ints) -> tuple[Floats, Floats]:
        """Each row's expected reward, less one constant for the whole problem, and the scale of its rounding.

        The scale is the row's own spread, so a huge reward that the row never pays cannot blur it.
        """
        table = self.rewards()
        origin = self.cache.get("origin", lambda: table.flat[abs(table).argmin()])
        rewards = np.broadcast_to(table[action], rows.shape)
        usual = np.take_along_axis(rewards, rows.argmax(axis=1)[:, None], axis=1)
        terms = rows * (rewards - usual)
        means = usual[:, 0] - origin + terms.sum(axis=1)
        return means, abs(terms).sum(axis=1) + abs(means) / 256  # the second part is a few last bits of the mean

    def merit(self, rows: Floats, action: int | slice | Ints) -> tuple[Floats, Floats]:
        """What rises with each row's expected reward, and the scale on which `TOLERANCE` means a tie."""
        return self._means(rows, action)

    def gaps(self, outcomes: Floats) -> Floats:
        """What each action's expected reward lacks: exactly zero for the best actions, and only for them.

        `outcomes` may be those of one truth, or have a first axis for several.
        """
        shape, rows = outcomes.shape[:-1], outcomes.reshape(-1, outcomes.shape[-1])
        actions = np.arange(len(rows)) % shape[-1]
        is_best = equality.are_best(*(part.reshape(shape) for part in self.merit(rows, actions)))
        means = self._means(rows, actions)[0].reshape(shape)
        return np.where(is_best, 0.0, np.maximum(means.max(axis=-1, keepdims=True) - means, np.finfo(float).tiny))

    def outcomes_of_each(self, truths: Floats) -> Floats:
        return np.array(list(map(self.outcomes, truths)))

    def table_targets(self, truths: Floats) -> Floats:
        """For a `MovableTableWorld`. Many truths together cost little more than one."""
        outcomes = self.outcomes_of_each(truths)
        return np.hstack([outcomes.reshape(len(truths), -1), self.gaps(outcomes)])

    def world(self, truth: Floats) -> World:
        outcomes = self.outcomes(truth)
        return TableWorld(outcomes, self.rewards(), self.gaps(outcomes))


class NumberedNature(FiniteNature):
    """Where the codec already lists the observations and the rewards."""

    def __init__(self, codec: NumberedCodec, cache: Cache, memory_limit: int) -> None:
        super().__init__(cache, memory_limit)
        self.codec = codec

    @property
    def observations(self) -> Sequence[Any]:
        return self.codec.observations()

    def rewards(self) -> Floats:
        return self.codec.rewards

    def check_samples(self, outcomes: Any) -> list[Any]:
        actions = self.codec.actions()
        if containers.is_keyed(outcomes) and not isinstance(actions, range):
            outcomes = {self.codec.index(action): row for action, row in outcomes.items()}
        rows = sampled.one_list_each(outcomes, len(actions), None, "action")
        rows = [containers.items(f"outcomes[{a}]", row, "a list of observations") for a, row in enumerate(rows)]
        if list(self.observations) == [0, 1]:
            return [checks.probabilities(f"outcomes[{a}]", row, 1) for a, row in enumerate(rows)]
        return [[self.observations[y] for y in self._indices(a, row)] for a, row in enumerate(rows)]

    def _indices(self, action: int, row: list[Any]) -> list[int]:
        if not row:
            raise ValueError(f"outcomes[{action}] must not be empty")
        with checks.naming(f"outcomes[{action}]"):
            return [int(self.codec.observation_vector(observation, [action])[0]) for observation in row]

    def truth_of(self, samples: list[Any]) -> Floats:
        if list(self.observations) == [0, 1]:
            return self.check([sampled.frequencies("outcomes", row, [0, 1]) for row in samples])
        counts = [np.bincount(self._indices(*pair), minlength=len(self.observations)) for pair in enumerate(samples)]
        return self.check([row / row.sum() for row in counts])
