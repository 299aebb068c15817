"""The base of the engines whose kernels draw a value for each arm, and play the action with the best values."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tsfast._base import equality, memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import ArmChooser, Chooser, sample_choices, sample_values
from tsfast._core.runs.chances import AskedChances, Chances
from tsfast._policies.base import Policy
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.base import Problem
from tsfast._readouts.estimates import estimated

from .base import Engine
from .roles.maker import KernelT
from .roles.reader import CELLS

MOST_DRAWS, FEWEST_DRAWS, ESTIMATE_CELLS = 2**18, 2**10, 2**25  # so that an estimate takes a few seconds at most
MOST_ASKED = 20_000  # subsets whose chances a batch may ask for
MOST_RIVALS = 2**21  # of one action, where each gets a bound on its chance of winning
CHOOSING = 8  # what an optimiser costs for each arm, in those cells
THOROUGH = 40  # with this many draws for each, the chance of missing one of some equally likely actions is negligible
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
    lists_actions = False
    has_levels = False  # whether values are a grid's levels, whose sums are meant to tie though their last bits differ

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        assert problem._arms is not None
        self.arms = problem._arms

    def report(self, plays: Ints) -> dict[str, np.ndarray]:
        return {"plays": plays, "arm_plays": plays} if self.arms.is_classic else {"arm_plays": plays}

    @property
    def has_few_subsets(self) -> bool:
        size, n_arms = self.arms.size, self.arms.n_arms
        return self.arms.are_subsets and (size == 1 or (n_arms <= 200 and math.comb(n_arms, size) <= MOST_ASKED))

    def subset_chances_of(self, kernel: Any) -> Chances | None:
        """For an engine whose `action_probabilities` on subsets are never estimates."""
        if not self.has_few_subsets:
            return None
        actions = self.problem._codec.vectors()
        return AskedChances(kernel, actions, 5e4 + 100 * len(actions), lambda: self.action_probabilities(kernel, None))

    def chooser(self) -> Chooser | None:
        return ArmChooser(self.arms.optimiser(), self.ties == "random")

    def gains(self, values: Floats) -> Gains:
        """What each value adds to the worth of an action: with costs, minus what it stands for."""
        return Gains.of(values)

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        """Each action is compared with the leader on the arms in which they differ, so shared arms cannot blur it."""
        actions, draws = allowed.vectors(), np.arange(len(values))
        if self.arms_of(allowed) is not None and self.arms.shared_optimiser.is_matroid:  # only the values' order counts
            least = values[:, actions].min(axis=2)
            best = least == least.max(axis=1, keepdims=True)
            above = (values[:, actions] > least.max(axis=1)[:, None, None]).sum(axis=2) * best
            return best & (above == above.max(axis=1, keepdims=True))
        gains, rounding = self.gains(values), (actions.shape[1] + 4) * 4.5e-16
        if self.arms.feedback == "cascade":
            return _best_lists(gains, values, actions)
        # The -1 that ends a short action gains nothing, and nor does a negative cost among cycles.
        counts = np.pad((gains.numbers() < 0) | (not self.arms.shared_optimiser.clips), ((0, 0), (0, 1)))
        parts = zip(gains, (0.0, 0.0, -np.inf), strict=True)
        gains = Gains(*(np.where(counts, np.pad(part, ((0, 0), (0, 1))), nothing) for part, nothing in parts))
        leader = gains.numbers()[:, actions].sum(axis=2).argmax(axis=1)
        for _ in actions:
            lead = _lead(gains, actions, leader, equality.TOLERANCE if self.has_levels else rounding)
            if not (lead > 0).any():
                break
            leader = np.where(lead[draws, lead.argmax(axis=1)] > 0, lead.argmax(axis=1), leader)
        return lead >= 0

    def arms_of(self, allowed: Allowed) -> Ints | None:
        """The ascending arms whose subsets of one size are just the allowed actions, if the best arms make the best."""
        actions = allowed.vectors()
        if self.arms.shared_optimiser.clips or (self.arms.feedback == "cascade" and self.arms.size > 1):
            return None
        arms = np.unique(actions)
        return arms if arms[0] >= 0 and _are_all_subsets(len(actions), len(arms), self.arms.size) else None

    def chances_of(self, values: Floats, weights: Floats, allowed: Allowed) -> Floats:
        """Among listed actions a tie is always shared evenly. Under a mask it is the optimiser that breaks it."""
        if allowed.mask is None or self.arms.are_subsets:
            return super().chances_of(values, weights, allowed)
        if self.ties == "first":
            return self._shares(self._choices(values, allowed), weights)
        if len(values) == 1 and (chances := self._among_ties(values, allowed)) is not None:
            return chances
        parts = np.array_split(values[weights > 0], 1 + len(values) * allowed.vectors().size // CELLS)
        ties = ((self.are_best(part, allowed).sum(axis=1) > 1).any() for part in parts if len(part))
        if self.arms.structure._shares_ties or (len(values) > 1 and not any(ties)):
            return super().chances_of(values, weights, allowed)
        count, rng = self._draws(CHOOSING * self.arms.n_arms), np.random.default_rng(0)
        return self._estimate(lambda n: values[rng.choice(len(values), n, p=weights / weights.sum())], count, allowed)

    def _among_ties(self, values: Floats, allowed: Allowed) -> Floats | None:
        """For one row of values, such as indices. Only the optimiser knows how near two sums must be to tie for it."""
        n_tied, most = int(self.are_best(values, allowed).sum()), CELLS // self.arms.n_arms
        while (count := THOROUGH * (n_tied + 1)) <= most:
            choices = self._choices(np.repeat(values, count, axis=0), allowed)
            chosen = self._shares(choices, np.ones(count)) > 0
            if chosen.sum() <= n_tied:
                return chosen / chosen.sum() if self.arms.structure._shares_ties or chosen.sum() == 1 else None
            n_tied = int(chosen.sum())
        return None if n_tied > 1 else super().chances_of(values, np.ones(1), allowed)

    def estimate(self, kernel: KernelT, allowed: Allowed) -> Floats:
        """Action probabilities from draws, where no formula gives them. The kernel is left as it is."""
        count = self._draws(CHOOSING * self.arms.n_arms if allowed.mask is not None else allowed.vectors().size)
        return self._estimate(functools.partial(sample_values, self.stand_in(kernel)), count, allowed)

    def _estimate(self, draw: Callable[[int], Floats], count: int, allowed: Allowed) -> Floats:
        step = max(CELLS // self.arms.n_arms, 1)
        sizes = [min(step, count - start) for start in range(0, count, step)]
        if allowed.mask is None:
            shares = sum(self.chances_of(draw(size), np.ones(size), allowed) * size for size in sizes) / count
        else:
            choices = [self._choices(draw(size), allowed, seed) for seed, size in enumerate(sizes)]
            shares = self._shares(np.concatenate(choices), np.ones(count))
        return estimated(np.asarray(shares), len(allowed.indices()), count)

    def _draws(self, cells_each: int) -> int:
        count = ESTIMATE_CELLS // max(cells_each, self.arms.n_arms)
        return max(min(count, MOST_DRAWS), min(FEWEST_DRAWS, ESTIMATE_CELLS // self.arms.n_arms))

    def _choices(self, values: Floats, allowed: Allowed, seed: int = 0) -> Ints:
        """`[draw, entry]`: what the optimiser plays under the mask."""
        chooser = self.chooser()
        assert chooser is not None and allowed.mask is not None
        allowed.indices()  # which refuses a mask that leaves no action
        return sample_choices(chooser, np.ascontiguousarray(values), allowed.mask.view(np.uint8), seed)

    def _shares(self, choices: Ints, weights: Floats) -> Floats:
        codec = self.problem._codec
        distinct, which = np.unique(choices, axis=0, return_inverse=True)
        indices = np.array([codec.index(codec.action(vector)) for vector in distinct.tolist()])
        return np.bincount(indices[which.ravel()], weights, codec.n_actions) / weights.sum()


def _are_all_subsets(n_sets: int, n_arms: int, size: int) -> bool:
    """Of distinct sets. The first test spares a binomial coefficient with millions of digits."""
    return min(size, n_arms - size) <= math.log2(n_sets) and math.comb(n_arms, size) == n_sets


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


def _lead(gains: Gains, actions: Ints, leader: Ints, tolerance: float) -> Floats:
    """`[draw, action]`: 0 where an action ties the draw's leader, and else a number with the sign of its lead."""
    draws, led = np.arange(len(leader))[:, None], actions[leader]
    width = actions.shape[1]
    place_of = np.full(gains.log.shape, width)  # each arm's place in the leader, or one past its end
    place_of[draws, led] = np.arange(width)
    places, is_shared = place_of[:, actions], np.zeros((len(leader), len(actions), width + 1), bool)
    np.put_along_axis(is_shared, places, True, axis=2)
    # `[draw, action, place]`: +1 for an arm of the action alone, and -1 for one of the leader alone.
    side = np.concatenate([places == width, is_shared[:, :, :width] - 1.0], axis=2)
    shape = len(leader), *actions.shape
    whole, sign, log = (
        np.concatenate([part[:, actions], np.broadcast_to(part[draws, led][:, None], shape)], axis=2) for part in gains
    )
    wholes, log = (side * whole).sum(axis=2), np.where(side == 0, -np.inf, log)
    scale = np.where(wholes == 0, np.maximum(log.max(axis=2), -np.finfo(float).max), 0)
    terms = side * sign * np.exp(log - scale[:, :, None])
    total = wholes + terms.sum(axis=2)
    is_sum = np.count_nonzero(terms, axis=2) > 2  # two numbers are compared as they are
    return np.where(abs(total) <= is_sum * tolerance * abs(terms).sum(axis=2), 0, total)


def can_list_rivals(problem: Problem) -> bool:
    def attempt() -> bool:  # remembered, since finding that they are too many can take seconds
        try:
            return len(problem._codec.vectors()) <= MOST_RIVALS
        except memory.TooLargeError:
            return False

    return problem._cache.get("can list rivals", attempt)
