"""A policy inside someone else's loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Floats
from tsfast._core.agents.driver import Driver
from tsfast._engines import engine_for
from tsfast._policies.base import Policy, check_policy
from tsfast._problems.available import Allowed, read_allowed
from tsfast._problems.base import Problem, check_problem
from tsfast._storage import snapshot
from tsfast._storage.archive import Saveable
from tsfast.embed import Agent as CompiledAgent

from . import log
from .rows import refusal


class Agent(CompiledAgent, Saveable):
    """Chooses actions and learns from observations, on the same kernel as `simulate`.

    An agent that is copied, pickled, or saved and loaded continues exactly as the original does, random draws included.
    Call `reseed` on each copy that should go its own way. Threads may share an agent.

    Args:
        problem: What the agent plays.
        policy: By default `Thompson()`.
        seed: An int, a `SeedSequence` or a `Generator`. By default a fresh one.
        horizon: The number of rounds to plan for, if the policy takes one. The agent does not stop there.

    Raises:
        ValueError: If the policy needs a horizon, cannot run on the problem, or would pass its `memory_limit`.

    Examples:
        >>> agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(4), 2, "full"), seed=0)
        >>> agent.update((0, 3), (1, 0), count=100)
        >>> agent.select(mask=[True, True, False, True])
        (0, 1)
    """

    __slots__ = ("_driver", "_engine", "_horizon", "_policy", "_problem", "_translates")  # quicker to read than a dict

    def __init__(
        self, problem: Problem, policy: Policy | None = None, *, seed: Any = None, horizon: float | None = None
    ) -> None:
        problem, policy = check_problem(problem), check_policy(policy)
        root, horizon = checks.seed_sequence(seed), _check_horizon(horizon)
        driver = _new_driver(problem, policy, horizon)
        driver.kernel.start(root)
        self._adopt(problem, policy, horizon, driver)

    def _adopt(self, problem: Problem, policy: Policy, horizon: int | None, driver: Driver) -> None:
        self._attach(driver)
        self._problem, self._policy, self._horizon, self._driver = problem, policy, horizon, driver
        self._engine, self._translates = engine_for(problem, policy, horizon), not driver.space.action_form

    @property
    def problem(self) -> Problem:
        """What the agent plays."""
        return self._problem

    @property
    def policy(self) -> Policy:
        """How it plays."""
        return self._policy

    @property
    def exact(self) -> bool:
        """False if the agent draws from an approximation of its posterior."""
        return self._engine.exact

    @property
    def rounds(self) -> int:
        """How many observations the agent has learnt from. The limit is 10^15."""
        return self._driver.rounds

    def select(self, available: Any = None, *, mask: Any = None) -> Any:
        """Draw from the posterior, and return that draw's best action.

        Args:
            available: The actions to choose among or, where actions are made of arms, the arms. A mapping to truth
                values stands for its true keys.
            mask: The same as a truth value for each arm, or for each action where there are no arms.

        Raises:
            ValueError: If nothing is allowed, something listed is unknown, or `available` looks like a mask.
        """
        action = self._driver.select(available, mask)
        if action is None:
            return self._select_among(read_allowed(self._problem._codec, available, mask))
        return self._problem._codec.action(action) if self._translates else action

    def _select_among(self, allowed: Allowed | None) -> Any:
        assert allowed is not None
        if allowed.mask is None or not self._has_chooser():
            return self._problem._codec.action(self._engine.select_among(self._driver, allowed).tolist())
        action = self._driver.select(None, allowed.mask)
        if action is None:
            raise allowed.too_few()
        return self._problem._codec.action(action) if self._translates else action

    def _has_chooser(self) -> bool:
        if self._driver.chooser is None and (chooser := self._engine.chooser()) is not None:
            self._driver.use(chooser)
        return self._driver.chooser is not None

    def update(self, action: Any, observation: Any, count: int = 1) -> None:
        """Learn that `action` gave `observation`, `count` times. If this raises, the agent is as it was.

        Args:
            action: Any action, selected or not. A set of arms is read in ascending order.
            observation: Where each played arm is seen, their outcomes in the action's order, or a mapping from arm to
                outcome.
            count: How many times it happened.

        Raises:
            ValueError: If it is no round of this problem, or the prior cannot explain it.
        """
        if self._driver.try_update(action, observation, count):
            return
        vector, seen = self._engine.codec().round(action, observation)
        status = self._driver.update(
            np.array(vector, np.int64),
            np.array(seen, np.float64),
            checks.integer("count", count, 0, checks.MAX_ROUNDS),
        )
        if status:
            raise refusal(status, action, observation)

    def update_many(self, actions: Any, observations: Any, counts: Any = 1) -> None:
        """Learn from a log's columns, as `update` would from each row in turn, but in compiled code.

        Args:
            actions: One for each row: a list, an array or a pandas column.
            observations: One for each row.
            counts: A number, or one for each row.

        Raises:
            ValueError: If a row is bad. The error names it, and the agent is as it was.

        Examples:
            >>> agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 1, "full"))
            >>> agent.update_many([0, 2, 2], [1, 0, 1], counts=[1, 5, 2])
            >>> agent.rounds
            8
        """
        log.learn(self._driver, self._engine, actions, observations, counts)

    def forget(self, arms: Any = None) -> None:
        """Put some arms back at their prior, as if they had never been played. By default, forget everything.

        A policy that keeps its evidence by action forgets each action that has one of the arms. The random stream and
        `rounds` carry on.

        Args:
            arms: An arm or a collection of arms, by number or as edges. Where a problem has no arms, actions.

        Raises:
            ValueError: If an arm is unknown, or the policy cannot tell one arm's evidence from another's: under a
                prior that ties arms together, where a round shows only a sum or a maximum, or in your own policy. Sums
                of independent Gaussian arms can be told apart, except under `Forgetting`.

        Examples:
            >>> agent = ts.Agent(ts.Bandit(2))
            >>> agent.update_many([0, 1], [1, 1], counts=8)
            >>> agent.forget([1])
            >>> [float(marginal.mean()) for marginal in agent.marginals()]
            [0.9, 0.5]
        """
        rows = None if arms is None else self._engine.rows_of(arms)
        with self._driver as kernel, snapshot.undone_on_error(kernel):
            if rows is None:
                self._engine.forget_all(kernel)
            else:
                self._engine.forget_rows(kernel, rows)
            kernel.resume()

    def reseed(self, seed: Any = None) -> None:
        """Take a new random stream. All that was learnt stays.

        Args:
            seed: An int, a `SeedSequence` or a `Generator`. By default a fresh one.
        """
        root = checks.seed_sequence(seed)
        with self._driver as kernel:
            kernel.reseed(root)

    def posterior(self) -> Floats:
        """The probability of each particle of a finite prior, in the prior's order.

        Raises:
            ValueError: Unless this is exact Thompson sampling on a finite prior.
        """
        return self._driver.read(self._engine.posterior)

    def marginals(self) -> list[Any]:
        """The posterior of each arm's or job's mean, as a frozen `scipy.stats` distribution.

        For a `LinearProblem`, or a `LikelihoodProblem` under continuous priors, that of each parameter. Under a
        `DirichletPrior` each arm has a list, with that of each level's chance.

        The particle filter estimates them, and warns if its chain was too short.

        Raises:
            ValueError: If the problem has no arms or jobs, or the policy keeps no posterior of them.
        """
        return self._driver.read(self._engine.marginals)

    def means(self) -> Floats:
        """The posterior mean reward of each arm or job or, where the policy or the problem has none, of each action.

        Costs and durations are negative rewards. A policy with no posterior gives the means that it has seen, clipped
        to its `reward_range`, and NaN where it has seen none. The particle filter estimates them, as in `marginals`.

        Raises:
            ValueError: If your own policy plays too many actions to tally, and does not see their arms one by one.

        Examples:
            >>> agent = ts.Agent(ts.Bandit(3))
            >>> agent.update_many([0, 1], [0, 1], counts=8)
            >>> agent.means().tolist(), agent.recommend()
            ([0.1, 0.9, 0.5], 1)
        """
        return self._driver.read(self._engine.mean_rewards)

    def recommend(self) -> Any:
        """The best action for `means()`, with no exploration. The first of any that tie wins, and NaN counts as worst.

        Raises:
            ValueError: As in `means`.
        """
        return self._problem._codec.action(self._driver.read(self._engine.recommend).tolist())

    def action_probabilities(self, available: Any = None, *, mask: Any = None) -> Floats:
        """The chance that `select` returns each of `problem.actions`.

        Where no formula gives them, as for some listed subsets of Beta arms, they are estimated, with a warning.

        Args:
            available: As in `select`.
            mask: As in `select`.

        Raises:
            ValueError: As in `select`, or if the actions are too many to list or to estimate.
        """
        allowed = read_allowed(self._problem._codec, available, mask)
        return self._driver.read(self._engine.action_probabilities, allowed)

    def _context(self) -> str:
        return f"{self._problem._digest()} {self._policy!r} {self._engine.layout()}"

    def _arguments(self) -> dict[str, Any]:
        state = self._driver.read(snapshot.take, self._context())
        return {"problem": self._problem, "policy": self._policy, "horizon": self._horizon, "state": state}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Agent:
        problem, policy = check_problem(arguments["problem"]), check_policy(arguments["policy"])
        horizon = _check_horizon(arguments.get("horizon"))
        agent = cls.__new__(cls)
        agent._adopt(problem, policy, horizon, _new_driver(problem, policy, horizon))
        snapshot.restore(agent._driver.kernel, agent._context(), arguments["state"])
        return agent

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets an object that it does not know."""
        from . import in_numba

        return in_numba.type_of(self, self._problem._codec)

    def __reduce__(self) -> tuple[Any, ...]:
        return *Saveable.__reduce__(self), dict(vars(self)) or None  # what a user or a subclass has added

    def __repr__(self) -> str:
        return f"Agent({self._problem!r}, {self._policy}, after {self.rounds:,} rounds)"


def _check_horizon(horizon: Any) -> int | None:
    return None if horizon is None else checks.integer("horizon", horizon, 1, checks.MAX_ROUNDS)


def _new_driver(problem: Problem, policy: Policy, horizon: int | None) -> Driver:
    engine = engine_for(problem, policy, horizon)
    return Driver(engine.kernel(), engine.codec().space())
