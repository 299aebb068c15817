"""Approximate Thompson sampling by a particle filter: the work that it may do, and subsets of arms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsfast._base import equality, memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.filter import history, regions
from tsfast._core.filter.kernel import FilterKernel
from tsfast._core.filter.laplace import LEAST_SHAPE
from tsfast._core.filter.model import Model
from tsfast._core.filter.skipping import SkippingKernel
from tsfast._core.filter.subset_models import LEAST_CHANCE, BetaSubsetModel, GridSubsetModel
from tsfast._policies.base import Policy, Thompson
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import BetaPrior, GridPrior

from ..optimising import ArmEngine
from ..registry import register
from ..roles.simulator import Slowness
from .base import MOST_UNITS, CloudEngine

# Work is in the kernels' units, very roughly nanoseconds.
FEWEST_UNITS = 10  # a smaller problem gets the allowance of this many, which costs little
FIRST_ROUNDS = 200  # for each unit
MOST_WEIGHING = 6e7  # the work of weighing all the particles once
LARGEST_SIZES = {"sum": 500, "mean": 500, "max": 10_000}  # beyond them, the scores of one record would hold off Ctrl-C
MOST_SKETCH_BYTES = 2**27  # for skipping: enough for 100 arms at any size


def require_cloud(n_particles: int, model: Model, limit: int) -> int:
    """The bytes that weighted particles need. Refuses more than fit, or than a round can weigh promptly."""
    size = n_particles * (48 * model.n_units + 32) + 64 * model.n_units
    memory.require(size, limit, f"{n_particles:,} particles", ", or use fewer particles")
    most = max(1, min(MOST_UNITS // model.n_units, int(MOST_WEIGHING / (model.cost * model.most_records))))
    if n_particles > most:
        raise ValueError(f"this problem takes at most {most:,} particles, but there are {n_particles:,}")
    return size


class Tuning(NamedTuple):
    """The defaults. A round's allowance for moves is counted in likelihoods for each unit, and capped in work."""

    particles: int
    first: float  # in the first rounds, for all the particles together
    later: float  # for each particle
    most_first: float
    most_later: float


class FilterEngine(CloudEngine[FilterKernel]):
    """Its few particles are moved in every round, through a compiled `Model`."""

    tuning: Tuning
    burst = 0.0  # the work of finding a particle's best action, where that is dearer than a move
    sign = 1  # from a unit's mean to its reward

    def __init__(self, problem: Problem, policy: Thompson) -> None:
        super().__init__(problem, policy)
        self.prepare()
        model = self.model(1)
        self.n_particles = policy.particles or min(self.tuning.particles, MOST_UNITS // model.n_units)
        self.cloud_bytes = require_cloud(self.n_particles, model, problem.memory_limit)
        least = self.cloud_bytes + history.bytes_needed(history.FIRST_CAPACITY, model.row_width)
        memory.require(least, problem.memory_limit, "the particle filter")
        self.effort, tuning = policy.effort or 1.0, self.tuning
        first, small = (
            min(tuning.first * units * model.cost, tuning.most_first) for units in (model.n_units, FEWEST_UNITS)
        )
        later = self.n_particles * min(tuning.later * model.n_units * model.cost, tuning.most_later)
        self.allowance, self.first_allowance = self.effort * max(later, small), self.effort * first
        self.first_rounds = FIRST_ROUNDS * model.n_units

    @property
    def slowness(self) -> Slowness:
        return Slowness("the particle filter skips only on subsets under a BetaPrior")

    def prepare(self) -> None:
        """Work out what `model` needs."""

    def model(self, n_particles: int) -> Model:
        """A new one: it has scratch space, which kernels must not share."""
        raise NotImplementedError

    def kernel(self) -> FilterKernel:
        return FilterKernel(*self.settings())

    def settings(self) -> tuple[Model, int, bool, float, int, float, float, float, float]:
        """The arguments of a new kernel."""
        cloud = self.model(self.n_particles), self.n_particles, self.ties == "random"
        pacing = self.first_allowance, self.first_rounds, self.effort, self.burst
        return *cloud, self.allowance, self.problem.memory_limit, *pacing

    def run_bytes(self) -> int:
        return self.cloud_bytes

    def scratch_bytes(self) -> int:
        return 2**14 + self.cloud_bytes // 2

    def mean_rewards(self, kernel: FilterKernel) -> Floats:
        values, weights = self.survey(kernel, "values")
        means = [np.average(self.means(unit, column), weights=weights) for unit, column in enumerate(values.T)]
        return self.sign * np.array(means)


class ArmFilterEngine(FilterEngine, ArmEngine[FilterKernel]):
    tuning = Tuning(particles=2, first=32, later=2.5, most_first=1.2e5, most_later=1.5e4)

    def prepare(self) -> None:
        size, feedback = self.arms.size, self.arms.feedback
        if size > (largest := LARGEST_SIZES.get(feedback, size)):
            raise ValueError(
                f"size must be at most {largest:,} for the particle filter with {feedback!r} feedback, but is {size:,}"
            )

    @property
    def sees_max(self) -> bool:
        return self.arms.feedback == "max" and self.arms.size > 1


@register
class BetaFilterEngine(ArmFilterEngine):
    needs_steady_runs = True
    serves = "subsets under a BetaPrior, without costs"

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return _are_subsets_under(BetaPrior, problem)

    def model(self, n_particles: int) -> Model:
        assert isinstance(self.arms.prior, BetaPrior)
        return BetaSubsetModel(self.arms.prior.a, self.arms.prior.b, self.arms.size, self.arms.feedback)

    def means(self, unit: int, values: Floats) -> Floats:
        return -np.expm1(-values) if self.sees_max else values

    def prepare(self) -> None:
        super().prepare()
        self.sketch_bytes = regions.bytes_needed(self.arms.n_arms, self.arms.size)
        self.obstacle = self.obstacle_to_skipping()
        self.can_skip = not self.obstacle

    def obstacle_to_skipping(self) -> str:
        assert isinstance(self.arms.prior, BetaPrior)
        if min(self.arms.prior.a.min(), self.arms.prior.b.min()) < LEAST_SHAPE:
            return f"the particle filter skips only if no shape of the prior is below {LEAST_SHAPE}"
        if self.sketch_bytes > min(MOST_SKETCH_BYTES, self.problem.memory_limit // 2):
            return f"the particle filter would need {memory.readable_bytes(self.sketch_bytes)} to skip on so many arms"
        return ""

    @property
    def slowness(self) -> Slowness:
        unsettled = "the particle filter's posterior has not settled, as happens where means are tied at 0 or 1"
        return Slowness(self.obstacle or unsettled)

    def run_kernel(self) -> FilterKernel:
        if not self.can_skip:
            return self.kernel()
        assert isinstance(self.arms.prior, BetaPrior)
        return SkippingKernel(self.arms.prior.a, self.arms.prior.b, self.arms.feedback, *self.settings())

    def run_bytes(self) -> int:
        return super().run_bytes() + self.can_skip * self.sketch_bytes


@register
class GridFilterEngine(ArmFilterEngine):
    runs, serves = "Thompson(particles=...)", "subsets under a GridPrior, without costs"
    has_levels = True

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Thompson) and policy.particles is not None

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return _are_subsets_under(GridPrior, problem)

    def prepare(self) -> None:
        super().prepare()
        prior = self.arms.prior
        assert isinstance(prior, GridPrior)
        sizes = [len(row) for row in prior.values]
        memory.require(160 * sum(sizes), self.problem.memory_limit, f"{sum(sizes):,} grid levels")
        weights = np.concatenate(prior.weights)
        possible = weights > 0
        arms, weights = np.repeat(np.arange(prior.n_arms), sizes)[possible], weights[possible]
        means, misses = np.concatenate(prior.values)[possible], np.concatenate(prior._complements)[possible]
        self.shows = np.column_stack([np.bincount(arms, chance) > 0 for chance in (misses, means)]).astype(np.uint8)
        values = np.log1p(means / np.maximum(misses, LEAST_CHANCE)) if self.sees_max else means
        # Values that tie become identical, and those of one arm become one level.
        ranks = equality.ranks(np.log(np.maximum(values, LEAST_CHANCE)))
        values = values[np.unique(ranks, return_index=True)[1]][ranks]
        _, kept, level = np.unique(arms * len(ranks) + ranks, return_index=True, return_inverse=True)
        self.first = np.searchsorted(arms[kept], np.arange(prior.n_arms + 1)).astype(np.int64)
        self.levels, self.level_means, self.weights = (
            values[kept],
            means[kept],
            np.bincount(level, weights).astype(float),
        )
        self.lows, self.highs = _cells(self.levels, self.first)

    def model(self, n_particles: int) -> Model:
        tables = self.first, self.levels, self.weights, self.lows, self.highs, self.shows
        return GridSubsetModel(*tables, self.arms.size, self.arms.feedback)

    def means(self, unit: int, values: Floats) -> Floats:
        own = slice(self.first[unit], self.first[unit + 1])
        return self.level_means[own][np.searchsorted(self.levels[own], values)]


def _are_subsets_under(kind: type, problem: Problem) -> bool:
    arms = problem._arms
    return arms is not None and arms.are_subsets and isinstance(arms.prior, kind) and not arms.costs


def _cells(levels: Floats, first: Ints) -> tuple[Floats, Floats]:
    """Where each level's cell begins and ends: halfway to its neighbours, and as far again at an arm's two ends."""
    middles = (levels[:-1] + levels[1:]) / 2
    lows, highs = np.append(0.0, middles), np.append(middles, 0.0)
    bottom, top = first[:-1], first[1:] - 1
    alone = bottom == top
    lowest = np.where(alone, levels[bottom] / 2, 2 * levels[bottom] - highs[bottom])
    highest = np.where(alone, 1.5 * levels[top] + LEAST_CHANCE, 2 * levels[top] - lows[top])
    lows[bottom], highs[top] = np.maximum(lowest, LEAST_CHANCE / 4), highest
    return lows, highs
