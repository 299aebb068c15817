"""Exact Thompson sampling where the posterior factors over arms: nothing is listed."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from tsfast._base import equality, memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.arms.beta import BetaMarginals
from tsfast._core.arms.gamma import ExponentialMarginals, GammaMarginals, PoissonMarginals
from tsfast._core.arms.gaussian import GaussianMarginals
from tsfast._core.arms.grid import GridMarginals
from tsfast._core.arms.kernel import ArmsKernel
from tsfast._core.arms.marginals import Marginals
from tsfast._core.rivals import paths
from tsfast._core.runs.chances import Chances, RaceChances
from tsfast._policies.base import LinearThompson, Policy
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import BetaPrior, GridPrior, product_rows
from tsfast._problems.priors.gamma import GammaPrior, PoissonPrior
from tsfast._problems.priors.gaussian import GaussianPrior, LinearPrior
from tsfast._problems.priors.weights import joint
from tsfast._problems.structures.unrolled import MOST_ARCS, unrolled
from tsfast._readouts import marginals
from tsfast._readouts.races import best_subsets

from .optimising import ESTIMATE_CELLS, ArmEngine, Gains
from .registry import register
from .roles.simulator import Slowness

ARM_BYTES = 280  # a kernel's memory for each arm
LONGEST_LEASED = 500  # arms in an action, since the search for a lease recurses along it
ROUNDS_AN_ARC = 200  # a run must be so long for each arc, to pay for writing its actions as paths


class MarginalsEngine(ArmEngine[ArmsKernel]):
    """The kernel's values are the optimiser's gains: signed means, or for a matroid the marginals' own values."""

    prior_type: ClassVar[type]
    rows_are = "arms"

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return (arms := problem._arms) is not None and arms.sees_arms and isinstance(arms.prior, cls.prior_type)

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        self.is_matroid, self.sign = self.arms.shared_optimiser.is_matroid, self.arms.shared_optimiser.sign
        self.pools, self.allots = True, self.has_few_subsets

    @property
    def slowness(self) -> Slowness:
        if not self.is_matroid:
            return Slowness("the best actions have equal or very close sums, or there are too many actions to bound")
        where = "in a cascade's list, or at its end" if self.arms.feedback == "cascade" else "on both sides of the cut"
        return Slowness(
            f"arms with equal or very close means lie {where}, so their draws keep changing places",
            "Set those means further apart, or shorten the horizon",
        )

    def new_marginals(self) -> Marginals:
        raise NotImplementedError

    def kernel(self) -> ArmsKernel:
        feedback = "full" if self.arms.sees_each else "cascade"
        return ArmsKernel(self.new_marginals(), self.arms.optimiser(), feedback, self.ties == "random")

    def tilts(self, marginals: Marginals) -> paths.Tilts | None:
        return None

    def lease(self, kernel: ArmsKernel, horizon: int) -> paths.PathLease | None:
        """A matroid needs none: each of its rivals differs by one arm, so the kernel's own cuts are tight."""
        most = max((arcs for arcs in (2**8, 2**12, MOST_ARCS) if ROUNDS_AN_ARC * arcs <= horizon), default=0)
        if self.is_matroid or not most or kernel.action_width > LONGEST_LEASED:
            return None
        arcs = self.problem._cache.get(("unrolled", most), lambda: unrolled(self.arms.structure, most))
        if arcs is None or paths.bytes_needed(self.arms.n_arms, len(arcs)) > self.problem.memory_limit // 8:
            return None
        tilts = self.tilts(kernel.marginals)
        return None if tilts is None else paths.PathLease(kernel, tilts, arcs)

    def chances(self, kernel: ArmsKernel) -> Chances | None:
        return RaceChances(kernel.marginals, self.sign, self.problem._codec.vectors()) if self.allots else None

    def run_bytes(self) -> int:
        return ARM_BYTES * self.arms.n_arms

    def action_probabilities(self, kernel: ArmsKernel, allowed: Allowed | None) -> Floats:
        size, limit = self.arms.size, self.problem.memory_limit
        mask = None if allowed is None else allowed.mask
        if self.arms.are_subsets and (allowed is None or mask is not None):  # the usual cases, which need no sorting
            self.problem._codec.actions()  # which refuses too many to list
            if allowed is not None:
                allowed.indices()  # which refuses a mask that leaves none
            if (chances := best_subsets(kernel.marginals, self.sign, size, mask, limit)) is not None:
                return chances if allowed is None else self.spread(chances, allowed)
        allowed = allowed or self.everything()
        arms = self.arms_of(allowed)
        if arms is not None and (self.is_matroid or self.adds_up_fairly(kernel, arms)):
            chances = best_subsets(kernel.marginals, self.sign, size, np.bincount(arms, None, self.arms.n_arms), limit)
            if chances is not None:
                return self.spread(chances[np.argsort(np.lexsort(allowed.vectors().T[::-1]))], allowed)
        return self.without_formula(kernel, allowed)

    def adds_up_fairly(self, kernel: ArmsKernel, arms: Ints) -> bool:
        """Whether an optimiser that compares sums of these arms' draws picks the best, and shares ties evenly."""
        return True

    def without_formula(self, kernel: ArmsKernel, allowed: Allowed) -> Floats:
        return self.estimate(kernel, allowed)


class SmoothEngine(MarginalsEngine):
    """Each arm's posterior is a continuous distribution with two parameters."""

    def is_all_stored(self, kernel: ArmsKernel) -> bool:
        return type(kernel) is ArmsKernel

    def parameters(self, kernel: ArmsKernel) -> tuple[Floats, Floats]:
        assert isinstance(kernel.marginals, (BetaMarginals, GammaMarginals, GaussianMarginals))
        return kernel.marginals.posterior()


@register
class BetaEngine(SmoothEngine):
    name = "Thompson sampling on a BetaPrior"
    serves, prior_type = "a BetaPrior with each played arm seen", BetaPrior

    def new_marginals(self) -> Marginals:
        assert isinstance(self.arms.prior, BetaPrior)
        return BetaMarginals(self.arms.prior.a, self.arms.prior.b)

    def tilts(self, marginals: Marginals) -> paths.Tilts:
        return paths.BetaTilts(marginals)

    def gains(self, values: Floats) -> Gains:
        """A matroid's values are odds, whose far tails `beta_odds` has squeezed."""
        if not self.is_matroid:
            return Gains.of(values)
        size, is_high = abs(np.log(abs(values))), abs(values) > 1
        size = np.where(size > 400, 400 + np.expm1(np.maximum(size - 400, 0)), size)
        return Gains(
            np.where(is_high, self.sign, 0.0), np.where(is_high, -self.sign, self.sign), -np.logaddexp(0, size)
        )

    def adds_up_fairly(self, kernel: ArmsKernel, arms: Ints) -> bool:
        """Sums cannot tell apart means within 1e-15 of 0, or of 1."""
        shapes = np.array(self.parameters(kernel))[:, arms]
        log_chances = shapes * np.log(1e-15 * np.maximum(shapes[::-1], 1) / np.maximum(shapes, 1))  # roughly
        return bool(((log_chances > -11).sum(axis=1) < 2).all())

    def mean_rewards(self, kernel: ArmsKernel) -> Floats:
        a, b = self.parameters(kernel)
        return self.sign * a / (a + b)

    def marginals(self, kernel: ArmsKernel) -> list[Any]:
        return list(map(marginals.beta, *self.parameters(kernel)))


@register
class GaussianEngine(SmoothEngine):
    name = "Thompson sampling on independent Gaussian arms"
    serves = "a GaussianPrior with each played arm seen"
    prior_type: ClassVar[type] = GaussianPrior

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return super().fits(problem) and problem._arms is not None and problem._arms.prior._is_independent

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        prior = policy._prior(self.arms.n_arms) if isinstance(policy, LinearThompson) else self.arms.prior
        assert isinstance(prior, GaussianPrior)
        self.prior = prior

    def new_marginals(self) -> Marginals:
        return GaussianMarginals(self.prior.mean, self.prior.sd, self.prior.noise)

    def tilts(self, marginals: Marginals) -> paths.Tilts:
        return paths.NormalTilts(marginals, self.prior.noise, self.arms.shared_optimiser.clips)

    def mean_rewards(self, kernel: ArmsKernel) -> Floats:
        return self.sign * self.parameters(kernel)[0]

    def marginals(self, kernel: ArmsKernel) -> list[Any]:
        from scipy import stats

        return list(map(stats.norm, *self.parameters(kernel)))


@register
class SupposedGaussianEngine(GaussianEngine):
    """Where each arm is seen, `LinearThompson`'s joint Gaussian is a product."""

    name = "linear Thompson sampling"
    runs, serves, prior_type = "LinearThompson()", "each played arm seen", object

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, LinearThompson)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        """With features, the prior that it supposes is on θ."""
        return (arms := problem._arms) is not None and arms.sees_arms and not isinstance(arms.prior, LinearPrior)


@register
class PoissonEngine(SmoothEngine):
    name = "Thompson sampling on Poisson arms"
    serves, prior_type = "a PoissonPrior with each played arm seen", PoissonPrior

    def new_marginals(self) -> Marginals:
        assert isinstance(self.arms.prior, PoissonPrior)
        return PoissonMarginals(self.arms.prior.shape, self.arms.prior.rate)

    def tilts(self, marginals: Marginals) -> paths.Tilts:
        return paths.PoissonTilts(marginals)

    def mean_rewards(self, kernel: ArmsKernel) -> Floats:
        shape, rate = self.parameters(kernel)
        return self.sign * shape / rate

    def marginals(self, kernel: ArmsKernel) -> list[Any]:
        return list(map(marginals.gamma, *self.parameters(kernel)))


@register
class ExponentialEngine(SmoothEngine):
    name = "Thompson sampling on exponential arms"
    serves, prior_type = "arms under a GammaPrior with each played arm seen", GammaPrior

    def new_marginals(self) -> Marginals:
        assert isinstance(self.arms.prior, GammaPrior)
        return ExponentialMarginals(self.arms.prior.shape, self.arms.prior.rate)

    def tilts(self, marginals: Marginals) -> paths.Tilts:
        return paths.DurationTilts(marginals)

    def mean_rewards(self, kernel: ArmsKernel) -> Floats:
        """One over a rate has no finite mean unless the shape is above 1."""
        shape, rate = self.parameters(kernel)
        return self.sign * np.divide(rate, shape - 1, out=np.full(len(rate), np.inf), where=shape > 1)

    def marginals(self, kernel: ArmsKernel) -> list[Any]:
        return list(map(marginals.inverse_gamma, *self.parameters(kernel)))


@register
class GridEngine(MarginalsEngine):
    name = "Thompson sampling on independent arms"
    serves, prior_type = "a GridPrior with each played arm seen", GridPrior
    has_levels = True

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        assert isinstance(self.arms.prior, GridPrior)
        self.prior = prior = self.arms.prior
        sizes = [len(row) for row in prior.values]
        memory.require(self.run_bytes() * 3, problem.memory_limit, f"{sum(sizes):,} grid levels")
        self.first = np.cumsum([0, *sizes], dtype=np.int64)
        self.log_prior = np.concatenate([factor.logs for factor in prior._factors])
        means = np.concatenate(prior.values)
        logs = equality.log(np.column_stack([np.concatenate(prior._complements), means]))
        # Means that tie share one rank and one likelihood, to the last bit.
        ranks = equality.ranks(logs[:, 1] - logs[:, 0])
        example = np.unique(ranks, return_index=True)[1]
        self.log_likelihood, self.means = logs[example[ranks]], means[example]
        # With ties="first", an arm beats any later one of the same mean, so no two arms' keys are equal.
        self.keys_a_rank = prior.n_arms if self.ties == "first" else 1
        precedence = np.repeat(np.arange(prior.n_arms)[:: -int(self.sign)], sizes) % self.keys_a_rank
        self.keys = (ranks * self.keys_a_rank + precedence).astype(float) if self.is_matroid else self.means[ranks]

    def new_marginals(self) -> Marginals:
        return GridMarginals(self.first, self.keys, self.log_prior, self.log_likelihood)

    def tilts(self, marginals: Marginals) -> paths.Tilts:
        return paths.LevelTilts(marginals)

    def run_bytes(self) -> int:
        return super().run_bytes() + self.scratch_bytes()

    def scratch_bytes(self) -> int:
        return 4096 + 32 * sum(map(len, self.prior.values))

    def gains(self, values: Floats) -> Gains:
        if not self.is_matroid:
            return Gains.of(values)
        return Gains.of(self.sign * self.means[abs(values).astype(np.int64) // self.keys_a_rank])

    def _levels(self, kernel: ArmsKernel) -> list[Floats]:
        assert isinstance(kernel.marginals, GridMarginals)
        return [kernel.marginals.posterior(arm) for arm in range(self.prior.n_arms)]

    def posterior(self, kernel: ArmsKernel) -> Floats:
        count = self.prior.n_particles
        what = f"a posterior over {memory.readable_count(count)} particles"
        memory.require(16 * count, self.problem.memory_limit, what, ", or call marginals()")
        return joint(self._levels(kernel))

    def mean_rewards(self, kernel: ArmsKernel) -> Floats:
        return self.sign * np.array(list(map(np.dot, self._levels(kernel), self.prior.values)))

    def marginals(self, kernel: ArmsKernel) -> list[Any]:
        return list(map(marginals.discrete, self.prior.values, self._levels(kernel)))

    def adds_up_fairly(self, kernel: ArmsKernel, arms: Ints) -> bool:
        return self.ties == "random" and self.arms.structure._shares_ties

    def without_formula(self, kernel: ArmsKernel, allowed: Allowed) -> Floats:
        """Go through every combination of the levels of the arms that matter, unless there are too many."""
        matters = np.isin(np.arange(self.prior.n_arms), allowed.vectors())
        levels = [each if matters[arm] else np.ones(1) for arm, each in enumerate(self._levels(kernel))]
        if math.prod(map(len, levels)) * max(allowed.vectors().size, len(levels)) > ESTIMATE_CELLS:
            return self.estimate(kernel, allowed)
        keys = [self.keys[start : start + len(each)] for start, each in zip(self.first, levels, strict=False)]
        return self.chances_of(self.sign * product_rows(keys), joint(levels), allowed)
