"""The base of the engines whose kernels draw a value for each arm, and play the action with the best values."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsfast._base import equality
from tsfast._base.caller import warn
from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import ArmChooser, Chooser, sample_choices, sample_values
from tsfast._policies.base import Policy
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.base import Problem

from .base import Engine
from .roles.maker import KernelT
from .roles.reader import CELLS

MOST_DRAWS, FEWEST_DRAWS, ESTIMATE_CELLS = 2**18, 2**10, 2**25  # so that an estimate takes a few seconds at most
CHOOSING = 8  # what an optimiser costs for each arm, in those cells
UNTRIED = 2.0**332  # stands for an infinite index. A power of two, so that its sums are exact.


class Gains(NamedTuple):
    """Each is whole + sign × exp(log). So means within 1e-300 of 0, or of 1, can still be added and compared."""

    whole: Floats
    sign: Floats
    log: Floats

    @classmethod
    def of(cls, numbers: Floats) -> Gains:
        is_infinite = np.isinf(numbers)
        rest = np.where(is_infinite, 0, numbers)
        return cls(np.sign(numbers) * is_infinite * UNTRIED, np.sign(rest), equality.log(abs(rest)))

    def numbers(self) -> Floats:
        return self.whole + self.sign * np.exp(self.log)


class ArmEngine(Engine[KernelT]):
    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        assert problem._arms is not None
        self.arms = problem._arms

    def report(self, plays: Ints) -> dict[str, np.ndarray]:
        return {"plays": plays, "arm_plays": plays} if self.arms.is_classic else {"arm_plays": plays}

    def chooser(self) -> Chooser | None:
        return ArmChooser(self.arms.optimiser(), self.ties == "random")

    def gains(self, values: Floats) -> Gains:
        """What each value adds to the worth of an action: with costs, minus what it stands for."""
        return Gains.of(values)

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        """Each action is compared with the leader on the arms in which they differ, so shared arms cannot blur it."""
        actions, draws, gains = allowed.vectors(), np.arange(len(values)), self.gains(values)
        if self.arms.feedback == "cascade":
            return _best_lists(gains, values, actions)
        # The -1 that ends a short action gains nothing, and nor does a negative cost among cycles.
        counts = np.pad((gains.numbers() < 0) | (not self.arms.shared_optimiser.clips), ((0, 0), (0, 1)))
        parts = zip(gains, (0.0, 0.0, -np.inf), strict=True)
        gains = Gains(*(np.where(counts, np.pad(part, ((0, 0), (0, 1))), nothing) for part, nothing in parts))
        leader = gains.numbers()[:, actions].sum(axis=2).argmax(axis=1)
        for _ in actions:
            lead = _lead(gains, actions, leader)
            if not (lead > 0).any():
                break
            leader = np.where(lead[draws, lead.argmax(axis=1)] > 0, lead.argmax(axis=1), leader)
        return lead >= 0

    def arms_of(self, allowed: Allowed) -> Ints | None:
        """The ascending arms whose subsets are just the allowed actions, if there are such arms."""
        if not self.arms.are_subsets:
            return None
        arms = np.unique(allowed.vectors())
        return arms if math.comb(len(arms), self.arms.size) == len(allowed.vectors()) else None

    def chances_of(self, values: Floats, weights: Floats, allowed: Allowed) -> Floats:
        """Among listed actions a tie is always shared evenly. Under a mask it is the optimiser that breaks it."""
        if allowed.mask is None or self.arms.are_subsets:
            return super().chances_of(values, weights, allowed)
        if self.ties == "first":
            return self._by_chooser(values, weights, allowed)
        parts = np.array_split(values[weights > 0], 1 + len(values) * allowed.vectors().size // CELLS)
        ties = ((self.are_best(part, allowed).sum(axis=1) > 1).any() for part in parts if len(part))
        if self.arms.structure._shares_ties or not any(ties):
            return super().chances_of(values, weights, allowed)
        count = self._draws(CHOOSING * self.arms.n_arms)
        picked = np.random.default_rng(0).choice(len(values), count, p=weights / weights.sum())
        return _estimated(self._by_chooser(values[picked], np.ones(count), allowed), count)

    def estimate(self, kernel: KernelT, allowed: Allowed) -> Floats:
        """Action probabilities from the kernel's own draws, where no formula gives them. Its stream stays put."""
        by_chooser = allowed.mask is not None and self.chooser() is not None
        count = self._draws(CHOOSING * self.arms.n_arms if by_chooser else allowed.vectors().size)
        chances_of = self._by_chooser if by_chooser else self.chances_of
        return _estimated(chances_of(sample_values(kernel, count), np.ones(count), allowed), count)

    def _draws(self, cells_each: int) -> int:
        count = ESTIMATE_CELLS // max(cells_each, self.arms.n_arms)
        return max(min(count, MOST_DRAWS), min(FEWEST_DRAWS, ESTIMATE_CELLS // self.arms.n_arms))

    def _by_chooser(self, values: Floats, weights: Floats, allowed: Allowed) -> Floats:
        codec, chooser = self.problem._codec, self.chooser()
        assert chooser is not None and allowed.mask is not None
        allowed.indices()  # which refuses a mask that leaves no action
        choices = sample_choices(chooser, np.ascontiguousarray(values), allowed.mask.view(np.uint8))
        distinct, which = np.unique(choices, axis=0, return_inverse=True)
        indices = np.array([codec.index(vector) for vector in distinct.tolist()])
        return np.bincount(indices[which.ravel()], weights, codec.n_actions) / weights.sum()


def _estimated(chances: Floats, count: int) -> Floats:
    warn(
        f"no formula gives these action probabilities, so they are estimated from {count:,} draws, "
        f"with a standard error of at most {0.5 / math.sqrt(count):.2g}"
    )
    return chances


def _best_lists(gains: Gains, values: Floats, actions: Ints) -> Mask:
    """The lists likeliest to get a click and, among those, the ones with the largest values from the top down."""
    misses = np.maximum(1 - gains.whole - gains.sign * np.exp(gains.log), 0)
    rates = np.where(misses < 0.5, -equality.log(misses), -np.log1p(-np.minimum(gains.numbers(), 0.5)))
    worth = rates[:, actions].sum(axis=2)
    most = worth.max(axis=1, keepdims=True)
    best = worth >= most * (1 - np.sign(most) * equality.TOLERANCE)
    for arms in actions.T:
        placed = np.where(best, values[:, arms], -np.inf)
        best &= placed == placed.max(axis=1, keepdims=True)
    return best


def _lead(gains: Gains, actions: Ints, leader: Ints) -> Floats:
    """`[draw, action]`: 0 where an action ties the draw's leader, and else a number with the sign of its lead."""
    draws, led = np.arange(len(leader))[:, None], actions[leader]
    in_leader, in_action = np.zeros(gains.log.shape, bool), np.zeros((len(actions), gains.log.shape[1]), bool)
    in_leader[draws, led] = in_action[np.arange(len(actions))[:, None], actions] = True
    # `[draw, action, place]`: +1 for an arm of the action alone, and -1 for one of the leader alone.
    side = np.concatenate([1.0 - in_leader[:, actions], in_action[:, led].transpose(1, 0, 2) - 1.0], axis=2)
    shape = len(leader), *actions.shape
    whole, sign, log = (
        np.concatenate([part[:, actions], np.broadcast_to(part[draws, led][:, None], shape)], axis=2) for part in gains
    )
    wholes, log = (side * whole).sum(axis=2), np.where(side == 0, -np.inf, log)
    scale = np.where(wholes == 0, np.maximum(log.max(axis=2), -np.finfo(float).max), 0)
    terms = side * sign * np.exp(log - scale[:, :, None])
    total = wholes + terms.sum(axis=2)
    return np.where(abs(total) <= equality.TOLERANCE * abs(terms).sum(axis=2), 0, total)
