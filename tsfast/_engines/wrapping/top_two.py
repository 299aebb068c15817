"""The engine of `TopTwo`, which wraps an exact engine of Thompson sampling."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.driver import Driver
from tsfast._core.base.kernel import Kernel
from tsfast._core.runs.chances import AskedChances, Chances
from tsfast._core.toptwo.kernel import Contest, TopTwoKernel
from tsfast._policies.base import Policy, Thompson
from tsfast._policies.top_two import TopTwo
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._readouts.estimates import estimated

from ..registry import engine_for, register
from ..roles.simulator import Slowness
from .base import WrappingEngine
from .challengers import challengers_for

MOST_DRAWS, FEWEST_DRAWS, ESTIMATE_CELLS = 2**16, 2**10, 2**22  # so that an estimate takes a few seconds at most


@register
class TopTwoEngine(WrappingEngine):
    runs, serves = "TopTwo(), if Thompson() is exact there", "an exact engine of Thompson sampling"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, TopTwo)

    def __init__(self, problem: Problem, policy: TopTwo) -> None:
        super().__init__(problem, policy)
        try:
            self.wrap(engine_for(problem, Thompson()))
        except ValueError as error:
            raise type(error)(f"{policy} draws as Thompson() does, but {error}") from None
        if not self.exact:
            raise ValueError(
                f"{policy} cannot run on {problem!r}: Thompson sampling is approximate there ({self.inner.name}), and "
                "a challenger comes from the far tail of the posterior, which an approximation does not hold. Use a "
                "finite prior, or a feedback that shows each arm"
            )
        self.name, self.beta, self.challengers = f"top-two {self.inner.name}", policy.beta, challengers_for(self.inner)

    def _around(self, inner: Kernel) -> TopTwoKernel:
        return TopTwoKernel(inner, self.beta, Contest(lambda: self.challengers.rivals(inner, None)))

    def kernel(self) -> TopTwoKernel:
        return self._around(self.inner.kernel())

    def scratch_bytes(self) -> int:
        return super().scratch_bytes() + self.challengers.bytes_needed()

    # For a job.

    @property
    def slowness(self) -> Slowness:
        return Slowness("TopTwo never settles on one action", "Give the runs a rule with stop=, or shorten the horizon")

    def run_kernel(self) -> TopTwoKernel:
        return self._around(self.inner.run_kernel())

    def run_bytes(self) -> int:
        return super().run_bytes() + self.challengers.bytes_needed()

    def peak_bytes(self) -> int:
        return super().peak_bytes() + self.challengers.bytes_needed()

    def chances(self, kernel: TopTwoKernel) -> Chances | None:
        if not self.allots:
            return None
        actions, cost = self.challengers.vectors_of(kernel.inner), min(500 * self.problem.n_actions, 10**5)
        return AskedChances(kernel, actions, cost, lambda: self._by_formula(kernel, None, estimates=False))

    # For an agent. A challenger depends on what is allowed, so no chooser can find it from one draw's values.

    def chooser(self) -> None:
        return None

    def select_among(self, driver: Driver, allowed: Allowed) -> Ints:
        with driver as outer:
            kernel: Any = outer
            while not isinstance(kernel, TopTwoKernel):
                kernel = kernel.inner
            return self._sample(kernel, allowed, 1)[0]

    def _sample(self, kernel: TopTwoKernel, allowed: Allowed | None, count: int, leader: Ints | None = None) -> Ints:
        inner, restriction = kernel.inner, ()  # type: Any, tuple[Any, ...]
        if allowed is not None and allowed.mask is not None:
            kernel.chooser = kernel.chooser or self.inner.chooser()
            restriction = () if kernel.chooser is None else (kernel.chooser, allowed.mask.view(np.uint8))
        if allowed is not None and not restriction:
            restriction = self.challengers.asked(inner, allowed), np.ones(1, np.uint8)
        actions = kernel.sample(Contest(lambda: self.challengers.rivals(inner, allowed), *restriction), count, leader)
        if actions is None:
            assert allowed is not None
            raise allowed.too_few()
        return actions

    def action_probabilities(self, kernel: TopTwoKernel, allowed: Allowed | None) -> Floats:
        chances = self._by_formula(kernel, allowed, estimates=True)
        return self._estimate(kernel, allowed, None) if chances is None else chances

    def _by_formula(self, kernel: TopTwoKernel, allowed: Allowed | None, estimates: bool) -> Floats | None:
        """Action a challenges b with the chance p_a / (1 - p_b). Only the likeliest b can leave 1 - p_b no digits."""
        if (floor := self.challengers.floor(allowed)) is None:
            return None
        chances = self.inner.action_probabilities(kernel.inner, allowed)
        leader, others = int(chances.argmax()), chances.copy()
        others[leader] = 0
        shares: Floats | None = others
        if others.sum() > floor:
            shares = others / others.sum()
        elif self.beta < 1 and (shares := self.challengers.shares(kernel.inner, allowed, leader)) is None:
            if not estimates:
                return None
            shares = self._estimate(kernel, allowed, self.problem._codec.vectors()[leader])
        odds = others / (1 - others)
        return self.beta * chances + (1 - self.beta) * (chances * (odds.sum() - odds) + chances[leader] * shares)

    def _estimate(self, kernel: TopTwoKernel, allowed: Allowed | None, leader: Ints | None) -> Floats:
        """From draws of whole choices, or of one leader's challengers. One draw settles what has but one outcome."""
        codec = self.problem._codec
        n_allowed = len((allowed or self.everything()).indices())
        is_certain = n_allowed <= 1 + (leader is not None)
        cells = max(n_allowed, kernel.n_values) if allowed is None or allowed.mask is not None else 1000
        count = 1 if is_certain else min(max(ESTIMATE_CELLS // cells, FEWEST_DRAWS), MOST_DRAWS)
        actions = self._sample(self.stand_in(kernel), allowed, count, leader)
        distinct, counts = np.unique(actions, axis=0, return_counts=True)
        indices = [codec.index(codec.action(vector)) for vector in distinct.tolist()]
        shares = np.bincount(indices, counts / count, codec.n_actions).astype(np.float64)
        is_alone = leader is not None and (actions[0] == leader).all()
        return shares if is_certain or is_alone else estimated(shares, n_allowed, count)
