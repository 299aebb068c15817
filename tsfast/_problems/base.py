"""What every problem is made of."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tsfast._base import checks, containers
from tsfast._base.cache import Cache
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.agents.choosers import Rewards
from tsfast._core.problems.family import Family
from tsfast._storage.code import Code
from tsfast._storage.recipe import Recipe, digest

from .codec import Codec
from .nature import FiniteNature, Nature
from .priors.base import Prior, PriorT

Action = tuple[int, ...]


class Structure:
    """A set of actions over arms. An action is a tuple of arms: ascending, unless their order matters."""

    _n_arms: int
    _shortest: int
    _width: int  # no action is longer
    _member: str | None = None  # as in "the action is not a spanning tree"; None if any `_width` arms are an action
    _names: containers.Names | None = None  # where the arms are edges
    _is_sorted = True  # whether `_list` is
    _shares_ties = True  # whether the optimiser makes all tied actions equally likely

    def _optimiser(self, costs: bool = False) -> Optimiser:
        raise NotImplementedError

    def _optimiser_bytes(self) -> int:
        """The most working room that one optimiser has."""
        return 8192 + 160 * self._n_arms

    def _count(self) -> int | None:
        """How many actions there are, if that can be known without listing them."""
        return None

    def _list(self) -> Iterable[Action]:
        """Every action, in the order that `problem.actions` has."""
        raise NotImplementedError


@dataclass(frozen=True)
class OverArms:
    """What an engine that keeps something for each arm needs to know of a problem."""

    prior: Prior
    structure: Structure
    feedback: str  # "full", "sum", "mean", "max" or "cascade"
    costs: bool = False

    def optimiser(self) -> Optimiser:
        """A new one: each kernel, world and space needs its own."""
        return self.structure._optimiser(self.costs)

    @cached_property
    def shared_optimiser(self) -> Optimiser:
        """For calls from Python, which hold the GIL."""
        return self.optimiser()

    @property
    def n_arms(self) -> int:
        return self.prior.n_arms

    @property
    def size(self) -> int:
        """The width of an action's vector."""
        return self.structure._width

    @property
    def family(self) -> Family:
        return self.prior._family

    @property
    def are_subsets(self) -> bool:
        """Whether the actions are all the subsets of one size."""
        return self.structure._member is None and self.feedback != "cascade"

    @property
    def is_classic(self) -> bool:
        """Whether action i is arm i, and the observation is its outcome."""
        return self.are_subsets and self.size == 1

    @property
    def sees_each(self) -> bool:
        """Whether a round shows each played arm's outcome."""
        return self.feedback == "full" or (self.size == 1 and self.feedback != "cascade")

    @property
    def sees_arms(self) -> bool:
        """Whether a round shows outcomes arm by arm, though in a cascade not all of them."""
        return self.sees_each or self.feedback == "cascade"


class Problem(Recipe):
    """A problem says what the model is, and never changes. The rest of tsfast reads it only through its parts."""

    _codec: Codec  # its actions and observations
    _nature: Nature  # its truths
    _arms: OverArms | None = None  # where an action is a set of the prior's arms
    _arm_names: containers.Names | None = None  # where the arms are edges
    _code: Code | None = None  # a user's function that its runs call

    def __init__(self, memory_limit: int) -> None:
        self._memory_limit = checks.integer("memory_limit", memory_limit, 1)
        self._cache = Cache()  # for all that is large, so that a sweep can let it go

    @property
    def memory_limit(self) -> int:
        """The most bytes that work on this problem may take. Anything larger is refused."""
        return self._memory_limit

    @property
    def n_actions(self) -> int:
        """How many actions there are."""
        return self._codec.n_actions

    @property
    def actions(self) -> Sequence[Any]:
        """Every action, in the order that play counts and action probabilities use."""
        return self._codec.actions()

    def reward(self, action: Any, observation: Any) -> float:
        """What a round earns.

        Args:
            action: As an `Agent` takes it.
            observation: As an `Agent` takes it.

        Raises:
            ValueError: If that is no round of this problem.
        """
        reward = self._rewards_of.of_plain(action, observation)
        if reward is None:
            reward = self._rewards_of.of_vectors(*self._codec.round(action, observation))
        if reward is None:
            raise ValueError(f"action {action!r} with observation {observation!r} is not a round of this problem")
        return reward

    def _aligned(self, prior: PriorT) -> PriorT:
        """A prior over truths, with whatever it has by name put in this problem's order."""
        return prior._along(self._arm_names)

    @cached_property
    def _rewards_of(self) -> Rewards:
        return Rewards(self._codec.space())

    @property
    def _is_finite(self) -> bool:
        """Whether there are finitely many observations."""
        return isinstance(self._nature, FiniteNature)

    @property
    def _finite(self) -> FiniteNature:
        assert isinstance(self._nature, FiniteNature)
        return self._nature

    def _digest(self) -> str:
        return self._cache.get("digest", lambda: digest(self))


def check_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a problem such as SubsetProblem or TableProblem, not {problem!r:.60}")
    return problem
