"""A tsfast agent as a policy for SMPyBandits' evaluators. This module does not import SMPyBandits."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._agents.agent import Agent
from ._base import checks
from ._base.checks import Floats, Ints
from ._policies.base import Policy, check_policy
from ._problems.arms.subsets import SubsetProblem
from ._problems.priors.base import Prior
from ._problems.priors.bernoulli import BetaPrior
from ._problems.priors.gamma import RatePrior

__all__ = ["AgentPolicy"]


class AgentPolicy:
    """Runs `policy`, by default `Thompson()`, on `nbArms` arms with `prior`, by default `BetaPrior(nbArms)`.

    Rewards lie in [lower, lower + amplitude]. One strictly inside counts as a success with its scaled value
    as the chance. It has the methods and attributes of SMPyBandits' own index policies, so its multi-player
    policies and wrappers can hold it. Each choice makes one draw from the posterior.

    Args:
        nbArms: The number of arms.
        prior: A prior over that many Bernoulli arms.
        policy: A tsfast policy.
        lower: The least reward.
        amplitude: The greatest reward, less the least.
        horizon: Ignored, since no policy here needs one. `DoublingTrickWrapper` passes it.

    Raises:
        ValueError: The prior has another number of arms, or the policy does not fit it.
        TypeError: The prior is over counts or durations.

    Attributes:
        agent: The `Agent` inside.
        t: The rewards taken so far.
        pulls: The same, by arm.
        rewards: Each arm's total of scaled rewards.
        index: The last numbers by which arms were ranked. Only their order has a meaning.
    """

    def __init__(
        self,
        nbArms: int,
        prior: Prior | None = None,
        policy: Policy | None = None,
        lower: float = 0.0,
        amplitude: float = 1.0,
        horizon: int | None = None,
    ) -> None:
        self.nbArms = checks.integer("nbArms", nbArms, 1)
        self.lower = checks.number("lower", lower)
        self.amplitude = float(checks.positives("amplitude", amplitude, 0))
        self._problem = SubsetProblem(BetaPrior(nbArms) if prior is None else prior, 1, "full")
        if self._problem.n_arms != self.nbArms:
            raise ValueError(f"prior has {self._problem.n_arms} arms, but nbArms is {self.nbArms}")
        if isinstance(prior, RatePrior):
            raise TypeError(f"prior must be over Bernoulli arms, since a reward counts as a success or not: {prior!r}")
        self._policy = check_policy(policy)
        self._start(None)

    def _start(self, seed: Any) -> None:
        self._rng = np.random.default_rng(seed)
        self.agent = Agent(self._problem, self._policy, seed=self._rng)
        self._clear_tallies()

    def _clear_tallies(self) -> None:
        self.t, self.pulls = 0, np.zeros(self.nbArms, int)
        self.rewards, self.index = np.zeros(self.nbArms), np.zeros(self.nbArms)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "pulls" not in state:  # a pickle of the first release
            self._clear_tallies()

    def startGame(self) -> None:
        """Forget everything, and take a fresh stream from NumPy's global generator.

        An evaluator deep-copies one policy for every repetition, and seeds nothing but the global generators.
        """
        self._start(np.random.randint(2**32, size=4, dtype=np.uint32))  # noqa: NPY002

    def choice(self) -> int:
        """The best arm."""
        return self.agent.select()[0]

    def choiceWithRank(self, rank: int = 1) -> int:
        """The arm that comes `rank`-th, where 1 is the best.

        Args:
            rank: From 1 to `nbArms`.
        """
        return int(self._ranking()[checks.integer("rank", rank, 1, self.nbArms) - 1])

    def choiceFromSubSet(self, availableArms: Any = "all") -> int:
        """The best of some arms. An empty list stands for all, as it does in SMPyBandits.

        Args:
            availableArms: A list of arms, or "all".
        """
        if (isinstance(availableArms, str) and availableArms == "all") or not len(availableArms):
            return self.choice()
        return self.agent.select(available=availableArms)[0]

    def choiceMultiple(self, nb: int = 1) -> Ints:
        """The `nb` best arms, best first.

        Args:
            nb: How many.
        """
        return self._ranking()[: checks.integer("nb", nb, 1, self.nbArms)]

    def choiceIMP(self, nb: int = 1, startWithChoiceMultiple: bool = True) -> Ints:
        """The `nb - 1` arms with the best average rewards, and at a random place the policy's choice among the rest.

        Args:
            nb: How many.
            startWithChoiceMultiple: Whether to be `choiceMultiple` until each arm has been tried. If not, untried
                arms count as the best.
        """
        if checks.integer("nb", nb, 1, self.nbArms) == 1 or (startWithChoiceMultiple and not self.pulls.all()):
            return self.choiceMultiple(nb)
        averages = np.where(self.pulls > 0, self.rewards / np.maximum(self.pulls, 1), np.inf)
        order = np.lexsort((self._rng.random(self.nbArms), -averages))
        return np.insert(order[: nb - 1], self._rng.integers(nb), self.choiceFromSubSet(order[nb - 1 :]))

    def estimatedOrder(self) -> Ints:
        """Every arm, worst first."""
        return self._ranking()[::-1]

    def estimatedBestArms(self, M: int = 1) -> Ints:
        """The `M` best arms, worst first.

        Args:
            M: How many.
        """
        return self._ranking()[: checks.integer("M", M, 1, self.nbArms)][::-1]

    def computeIndex(self, arm: int) -> float:
        """One arm's number from a new draw.

        Args:
            arm: The arm.
        """
        return float(self._draw()[arm])

    def computeAllIndex(self) -> None:
        """Put a new draw in `index`."""
        self.index = self._draw()

    def _draw(self) -> Floats:
        return self.agent._driver.draw_values()

    def _ranking(self) -> Ints:
        self.computeAllIndex()
        tie_breaks = self._rng.random(self.nbArms) * (getattr(self._policy, "ties", "random") == "random")
        return np.lexsort((tie_breaks, -self.index))

    def getReward(self, arm: int, reward: float) -> None:
        """Learn that `arm` paid `reward`.

        Args:
            arm: Any arm, chosen or not.
            reward: From `lower` to `lower + amplitude`.
        """
        chance = np.asarray((reward - self.lower) / self.amplitude).item()
        if not -1e-9 <= chance <= 1 + 1e-9:
            raise ValueError(f"reward must lie in [{self.lower}, {self.lower + self.amplitude}], but is {reward}")
        self.agent.update((arm,), (1 if chance >= 1 or (chance > 0 and self._rng.random() < chance) else 0,))
        self.t += 1
        self.pulls[int(arm)] += 1
        self.rewards[int(arm)] += chance

    def __str__(self) -> str:
        return f"tsfast {self._policy}"
