"""Truths, likelihoods and tables for Bernoulli arms."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsfast._base import checks, containers, equality
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.seeds import Draws
from tsfast._problems.base import Action, OverArms
from tsfast._problems.codec import Codec
from tsfast._problems.listing import arm_classes
from tsfast._problems.listing.classes import Labelling
from tsfast._problems.listing.footprint import Footprint
from tsfast._problems.nature import FiniteNature
from tsfast._problems.priors.bernoulli import BetaPrior, GridPrior, ParticlePrior
from tsfast._problems.priors.weights import Weights

from .nature import ArmNature


class BernoulliNature(ArmNature, FiniteNature):
    """A truth is a mean for each arm."""

    def __init__(self, arms: OverArms, codec: Codec, cache: Cache, memory_limit: int) -> None:
        super().__init__(cache, memory_limit)
        self._arms, self._codec = arms, codec
        self._prior, self._size, self._feedback = arms.prior, arms.size, arms.feedback
        # Tables would take all orders of a cascade's arms as tied, where policies put the likeliest first.
        self.has_particles = isinstance(arms.prior, GridPrior | ParticlePrior) and arms.feedback != "cascade"

    @property
    def _n_observations(self) -> int:
        return 2**self._size if self._feedback == "full" else 2 if self._feedback == "max" else self._size + 1

    @property
    def observations(self) -> Sequence[Any]:
        if self._feedback == "mean":
            return [hits / self._size for hits in range(self._size + 1)]
        if self._feedback == "cascade":
            return [None, *range(self._size)]
        if self._feedback != "full" or self._codec.numbers_actions:
            return range(self._n_observations)
        return self.cache.get("observations", lambda: tuple(itertools.product((0, 1), repeat=self._size)))

    def rewards(self) -> Floats:
        def build() -> Floats:
            if self._feedback == "cascade":
                rewards = np.arange(self._size + 1) > 0
            else:
                rewards = np.reshape(self.observations, (self._n_observations, -1)).sum(axis=1)
                rewards = -rewards if self._arms.costs else rewards
            return frozen(np.tile(rewards.astype(float), (self._codec.n_actions, 1)))

        return self.cache.get("rewards", build)

    # Likelihoods

    def _rows(self, means: Floats, complements: Floats) -> Floats:
        """`[row, observation]` probabilities from the played arms' `[row, arm]` means, with no subtraction."""
        if self._feedback == "cascade":
            unclicked = np.cumprod(complements, axis=1)
            return np.column_stack([unclicked[:, -1], means[:, 0], means[:, 1:] * unclicked[:, :-1]])
        if spare := self._size - means.shape[1]:  # a place left over is an arm that never gives 1
            padding = (0, 0), (0, spare)
            means, complements = np.pad(means, padding), np.pad(complements, padding, constant_values=1)
        rows = np.ones((len(means), 1))
        for hit, miss in zip(means.T[:, :, None], complements.T[:, :, None], strict=True):
            if self._feedback == "full":
                rows = np.stack([rows * miss, rows * hit], axis=2).reshape(len(rows), -1)
                continue
            missed, rows = rows * miss, np.hstack([np.zeros_like(hit), rows * hit])
            rows[:, :-1] += missed
            if self._feedback == "max":
                rows = np.column_stack([rows[:, 0], np.minimum(rows[:, 1:].sum(axis=1), 1)])
        return rows

    def merit(self, rows: Floats, action: int | slice | Ints) -> tuple[Floats, Floats]:
        if self._feedback in ("max", "cascade"):  # log-odds keep apart means that are both within TOLERANCE of 1
            return equality.log(rows[:, 1:].sum(axis=1)) - equality.log(rows[:, 0]), np.ones(len(rows))
        return super().merit(rows, action)

    def outcomes(self, truth: Floats) -> Floats:
        return self.outcomes_of_each(truth[None])[0]

    def outcomes_of_each(self, truths: Floats) -> Floats:
        means = np.hstack([truths, np.zeros((len(truths), 1))])  # the last arm is the -1 that ends a short action
        complements = 1 - means
        if isinstance(self._prior, GridPrior):
            for arm, values in enumerate(self._prior.values):
                is_level = means[:, arm, None] == values
                on_grid = is_level.any(axis=1)
                complements[on_grid, arm] = self._prior._complements[arm][is_level.argmax(axis=1)[on_grid]]
        played = self._codec.vectors()
        rows = self._rows(*(each[:, played].reshape(-1, played.shape[1]) for each in (means, complements)))
        return np.ascontiguousarray(rows).reshape(len(truths), len(played), -1)

    # Tables

    def finite_prior(self) -> GridPrior | ParticlePrior:
        if not isinstance(self._prior, GridPrior | ParticlePrior):
            raise ValueError(f"this needs a finite prior, but the problem has a {BetaPrior.__name__}")
        return self._prior

    def prior_factors(self) -> Sequence[Weights]:
        return self.finite_prior()._factors

    def _listed(self) -> Sequence[Action]:
        """Each action's arms."""
        actions = self._codec.actions()
        return [(arm,) for arm in actions] if self._codec.numbers_actions else actions

    def labellings(self) -> Iterable[Labelling]:
        return arm_classes.labellings(self.finite_prior(), self._listed(), self._rows)

    def count_footprint(self) -> Footprint:
        prior, is_symmetric = self.finite_prior(), self._feedback != "full"
        with checks.naming("a finite prior's tables need every action"):
            n_actions, listed = self._codec.n_actions, None if self._arms.are_subsets else self._codec.actions()
        found = arm_classes.footprint(prior, self._size, n_actions, self._n_observations, is_symmetric, listed)
        advice = ", or ask for the approximate particle filter with policy=Thompson(particles=...)"
        has_filter = isinstance(prior, GridPrior) and self._arms.are_subsets and not self._arms.sees_each
        return replace(found, advice=advice) if has_filter and not self._arms.costs else found

    # Truths

    def check(self, truth: Any) -> Floats:
        truth = containers.one_each("truth", truth, self._codec.names)
        means = checks.probabilities("truth", truth, 1).copy()
        if len(means) != self._prior.n_arms:
            raise ValueError(f"truth must have shape ({self._prior.n_arms},), one mean an arm, not {means.shape}")
        typed = np.asarray(truth)
        for arm, mean in enumerate(means):
            values = self._prior._support(arm)
            if (match := equality.matching_row(values[:, None], mean, typed)) is not None:
                means[arm] = values[match]
        return frozen(means)

    def draw(self, draws: Draws) -> Floats:
        return self._prior._draw(draws)
