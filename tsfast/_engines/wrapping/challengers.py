"""For each exact engine of Thompson sampling: the rivals that draw a challenger, and what is known of their chances."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import Chooser
from tsfast._core.rivals.finite import Levels, Particles, TabledParticles
from tsfast._core.rivals.halfspaces import HalfSpaces
from tsfast._core.rivals.smooth import Pairs, Sums
from tsfast._core.rivals.trials import Differences, Rivals
from tsfast._core.toptwo.kernel import AskedChooser
from tsfast._core.toptwo.tails import log_chances
from tsfast._problems.available import Allowed
from tsfast._problems.listing.tables import BestActions

from ..base import Engine
from ..independent import GaussianEngine, GridEngine, MarginalsEngine
from ..joint.thompson import FeatureEngine, JointEngine
from ..listed import ListedEngine
from ..optimising import ESTIMATE_CELLS, MOST_RIVALS, ArmEngine, can_list_rivals
from ..roles.reader import CELLS
from ..scheduling import ListedScheduleEngine

MOST_INTEGRATED = 300  # arms, whose integrals cost the square of their number


class Challengers:
    """`kernel` is always one of `engine`'s own, and an `allowed` of None allows every action."""

    def __init__(self, engine: Any) -> None:
        self.engine = engine

    def vectors_of(self, kernel: Any) -> Ints:
        """Every action, as the kernel writes it."""
        return self.engine.problem._codec.vectors()

    def rivals(self, kernel: Any, allowed: Allowed | None) -> Rivals:
        return Rivals(self.engine.problem.n_actions == 1 if allowed is None else len(allowed.vectors()) == 1)

    def floor(self, allowed: Allowed | None) -> float | None:
        """Above this chance of not playing the likeliest action, the engine's formula has six digits of how the others
        share it. None if it has no formula.
        """
        return None

    def shares(self, kernel: Any, allowed: Allowed | None, leader: int) -> Floats | None:
        """Each action's chance of being this one's challenger, however small the rest, if a formula gives it."""
        return None

    def bytes_needed(self) -> int:
        return 0

    def asked(self, kernel: Any, allowed: Allowed) -> Chooser:
        return AskedChooser(kernel, lambda values, bits: self.engine.choose(values, allowed, bits))


class OverArms(Challengers):
    engine: ArmEngine[Any]

    def rivals(self, kernel: Any, allowed: Allowed | None) -> Rivals:
        engine, arms = self.engine, self.engine.arms
        allowed = self._as_mask(allowed or engine.everything())
        is_masked, optimiser = allowed.mask is not None, arms.optimiser()
        are_swaps = is_masked and optimiser.is_matroid
        listed = None if are_swaps else self._listed(allowed)
        is_normal = isinstance(engine, GaussianEngine | JointEngine)
        if are_swaps:
            has_bounds = self._n_swaps() <= MOST_RIVALS
        else:  # a list's worth is no sum, and nor is a path's if its negative costs count as 0
            has_bounds = listed is not None and not optimiser.is_ordered and not (optimiser.clips and is_normal)
        if not has_bounds:
            return Rivals(self._is_alone(allowed))
        chooser = engine.chooser() if is_masked else self.asked(kernel, allowed)
        assert chooser is not None
        mask = np.ones(arms.n_arms, bool) if allowed.mask is None else allowed.mask
        differences = Differences(optimiser, chooser, mask.view(np.uint8), listed)
        if isinstance(engine, GridEngine):
            worths = engine.means[engine.keys.astype(np.int64)] if engine.is_matroid and not are_swaps else engine.keys
            return Levels(differences, kernel.marginals, engine.first, worths)
        if isinstance(engine, FeatureEngine):
            return HalfSpaces(differences, kernel.belief, engine.features)
        if is_normal:
            return HalfSpaces(differences, kernel.belief if isinstance(engine, JointEngine) else kernel.marginals)
        return (Pairs if are_swaps else Sums)(differences, kernel.marginals)

    def _n_swaps(self) -> int:
        arms = self.engine.arms
        return arms.n_arms * (1 if arms.feedback == "cascade" else arms.size)

    def _as_mask(self, allowed: Allowed) -> Allowed:
        """The same actions by a mask, if they are all that a matroid makes of some arms."""
        arms = self.engine.arms
        used = self.engine.arms_of(allowed) if allowed.mask is None and arms.shared_optimiser.is_matroid else None
        return allowed if used is None else Allowed(self.engine.problem._codec, np.isin(np.arange(arms.n_arms), used))

    def _listed(self, allowed: Allowed) -> Ints | None:
        if allowed.mask is None or can_list_rivals(self.engine.problem):
            return np.ascontiguousarray(allowed.vectors())
        return None

    def _is_alone(self, allowed: Allowed) -> bool:
        if allowed.mask is None:
            return len(allowed.vectors()) == 1
        optimiser, mask = self.engine.arms.optimiser(), allowed.mask.astype(np.uint8)
        gains = np.full(len(mask), -1.0)
        action = optimiser.choose(gains, mask)
        assert action is not None
        if optimiser.is_ordered and len(action) > 1:
            return False
        for arm in action[action >= 0]:  # any other action lacks one of its arms
            mask[arm] = False
            if optimiser.choose(gains, mask) is not None:
                return False
            mask[arm] = True
        return True

    def floor(self, allowed: Allowed | None) -> float | None:
        engine, arms = self.engine, self.engine.arms
        if not isinstance(engine, MarginalsEngine):
            return None
        if (allowed is None and arms.are_subsets) or engine.arms_of(allowed or engine.everything()) is not None:
            return 1e-12 if arms.size == 1 else 1e-3
        if isinstance(engine, GridEngine):  # which goes through every particle, if they are few
            cells = max((allowed or engine.everything()).vectors().size, arms.n_arms)
            return 1e-290 if math.prod(map(len, engine.prior.values)) * cells <= ESTIMATE_CELLS else None
        return None

    def shares(self, kernel: Any, allowed: Allowed | None, leader: int) -> Floats | None:
        engine, allowed = self.engine, allowed or self.engine.everything()
        if engine.arms.size > 1 or not isinstance(engine, MarginalsEngine) or len(allowed.indices()) == 1:
            return None
        arms, place = allowed.vectors()[:, 0].copy(), int(np.flatnonzero(allowed.indices() == leader)[0])
        logs = log_chances(kernel.marginals, engine.sign, arms, place) if len(arms) <= MOST_INTEGRATED else None
        if logs is None:
            return None
        weights = np.exp(logs - logs.max())
        return engine.spread(weights / weights.sum(), allowed)

    def bytes_needed(self) -> int:
        arms = self.engine.arms
        own = 184 * arms.n_arms + 2 * arms.structure._optimiser_bytes()
        return own + 16 * min(self._n_swaps(), MOST_RIVALS)


class OverParticles(Challengers):
    def rivals(self, kernel: Any, allowed: Allowed | None) -> Particles:
        raise NotImplementedError

    def floor(self, allowed: Allowed | None) -> float:
        return 1e-290

    def shares(self, kernel: Any, allowed: Allowed | None, leader: int) -> Floats:
        chances = self.rivals(kernel, allowed).chances(leader)
        return np.eye(1, self.engine.problem.n_actions, leader)[0] if chances is None else chances


class OverTables(OverParticles):
    engine: ListedEngine

    def vectors_of(self, kernel: Any) -> Ints:
        return self.engine.vectors_of(kernel)

    def rivals(self, kernel: Any, allowed: Allowed | None) -> Particles:
        tables = self.engine.tables
        best = self.engine.best if allowed is None else tables.best_among(allowed.indices(), "random")
        return TabledParticles(self.vectors_of(kernel), best, tables, kernel.live_counts())

    def bytes_needed(self) -> int:
        tables = self.engine.tables
        return 24 * tables.n_particles + 8 * (len(self.engine.best.start) + int(tables.first[-1]))


class OverDurations(OverParticles):
    engine: ListedScheduleEngine

    def rivals(self, kernel: Any, allowed: Allowed | None) -> Particles:
        problem = self.engine.problem
        if allowed is None:
            best = problem._cache.get("best partitions", lambda: self._best(self.engine.everything()))
        else:
            best = self._best(allowed)
        return Particles(problem._codec.vectors(), best, kernel.store.arrays["log_weights"])

    def _best(self, allowed: Allowed) -> BestActions:
        means, indices = self.engine.prior.means, allowed.indices()
        sizes, actions = [np.zeros(1, np.int64)], []
        for part in np.array_split(means, min(len(means), 1 + len(means) * len(indices) // CELLS)):
            best = self.engine.are_best(part, allowed)
            sizes.append(best.sum(axis=1))
            actions.append(indices[np.nonzero(best)[1]])
        return BestActions(np.arange(len(means), dtype=np.int32), np.concatenate(sizes).cumsum(), np.hstack(actions))

    def bytes_needed(self) -> int:
        return 16 * self.engine.prior.n_particles


def challengers_for(engine: Engine[Any]) -> Challengers:
    if isinstance(engine, MarginalsEngine | JointEngine):
        return OverArms(engine)
    if isinstance(engine, ListedEngine):
        return OverTables(engine)
    return OverDurations(engine) if isinstance(engine, ListedScheduleEngine) else Challengers(engine)
