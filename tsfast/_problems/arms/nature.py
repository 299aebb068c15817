"""What the truths of all arms share, whatever their family: a truth is a mean for each."""

from __future__ import annotations

from typing import Any

from tsfast._base import checks, equality
from tsfast._base.checks import Floats
from tsfast._core.base.world import World
from tsfast._core.problems.arm_world import ArmWorld
from tsfast._core.problems.family import Family, SampledFamily
from tsfast._problems import sampled
from tsfast._problems.base import OverArms
from tsfast._problems.nature import Nature


class ArmNature(Nature):
    _arms: OverArms

    def check_samples(self, outcomes: Any) -> list[Any]:
        rows = sampled.one_list_each(outcomes, self._arms.n_arms, self._arms.structure._names, "arm")
        return sampled.of_family(self._arms.family, rows)

    def truth_of(self, samples: list[Any]) -> Floats:
        with checks.naming("the means of outcomes"):
            return self.check(sampled.means(samples))

    def world(self, truth: Floats) -> World:
        return self._world(truth, self._arms.family)

    def sampled_world(self, truth: Floats, samples: list[Any]) -> World:
        return self._world(truth, SampledFamily(self._arms.family, samples))

    def _world(self, truth: Floats, family: Family) -> World:
        return ArmWorld(self._arms.optimiser(), family, truth, self._arms.feedback, equality.TOLERANCE)
