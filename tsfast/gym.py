"""Any problem as a Gymnasium environment. Importing this registers the id "tsfast/Bandit-v0"."""

from __future__ import annotations

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from ._base import checks
from ._base.checks import Floats
from ._base.memory import TooLargeError
from ._core.base.seeds import Draws
from ._core.base.world import World
from ._problems.arms.codec import ArmCodec
from ._problems.arms.problem import ProblemOverArms
from ._problems.arms.subsets import SubsetProblem
from ._problems.base import Problem, check_problem
from ._problems.priors.bernoulli import BetaPrior
from ._problems.scheduling import SchedulingProblem
from ._results.phases import Phases
from ._results.truths import Truths, check_truth, phases_of, truths_of

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = checks.optional("gymnasium", "gym")

__all__ = ["BanditEnv"]

_ID, _ENTRY_POINT = "tsfast/Bandit-v0", f"{__name__}:BanditEnv"
_MOST_NUMBERED = 100_000  # actions over arms, or schedules; beyond it an action is a vector


class _Arms(gymnasium.spaces.MultiDiscrete):
    """Vectors of the arms of a problem's actions, with -1 in any places left over."""

    def __init__(self, problem: ProblemOverArms) -> None:
        start = np.full(problem._arms.size, -1 if problem._codec.size is None else 0)
        super().__init__(problem.n_arms - start, start=start)
        self._problem: ProblemOverArms = problem

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        return self.draw(self.np_random, mask, probability)

    def draw(self, rng: np.random.Generator, *weights: Any) -> np.ndarray:
        """The best action for random means."""
        if any(given is not None for given in weights):
            raise ValueError("a space of arms takes no mask and no probabilities")
        action = self._problem.best_action(rng.random(self._problem.n_arms))
        return np.array(self._problem._codec.vector(action), np.int64)

    def contains(self, x: Any) -> bool:
        try:
            return super().contains(x) and bool(self._problem._codec.vector(x))
        except ValueError:
            return False


class _ArmRows(gymnasium.spaces.Box):
    """A vector environment's actions: a member of `single` in each row."""

    def __init__(self, single: _Arms, n: int = 1) -> None:
        low, high = (np.tile(bound, (n, 1)) for bound in (single.start, single.start + single.nvec - 1))
        super().__init__(low, high, dtype=np.int64, seed=copy.deepcopy(single.np_random))
        self._single = single

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        return np.array([self._single.draw(self.np_random, mask, probability) for _ in self.low])

    def contains(self, x: Any) -> bool:
        return super().contains(x) and all(map(self._single.contains, x))


gymnasium.vector.utils.batch_space.register(_Arms, _ArmRows)


class _Subsets(_Arms):
    """The same, as released pickles name it. They hold no problem."""

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        self._problem = SubsetProblem(BetaPrior(self.nvec[0]), len(self.nvec), "full")


# A vector environment stores every plain number of an `info` in the first one's type, which would turn 2.5 into 2.
# It keeps any other type as it is.
class _Int(int):
    pass


class _Float(float):
    pass


class BanditEnv(gymnasium.Env):
    """One step is one round under `truth`.

    An action is an index into `problem.actions` or, where there are too many to list, a vector.
    `info["observation"]` is the observation as an `Agent` takes it, and `info["regret"]` is the round's expected gap.

    Args:
        problem: What is played.
        truth: As in `simulate`. Under "prior" or another prior, each reset draws a truth. Under a `Truths`, each takes
            the next entry, and the first again after the last or when it is given a seed.
        horizon: The rounds after which an episode is truncated. By default it never is.
        render_mode: Only None.

    Raises:
        ValueError: The truth does not fit the problem.

    Attributes:
        truth: The episode's truth. Under `Phases`, that of the latest round.
    """

    _episode = -1  # since the last seed
    _truths: Floats | None = None  # the episode's, by phase, where it has `Phases`

    def __init__(
        self, problem: Problem, truth: Any = "prior", horizon: float | None = None, render_mode: None = None
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode must be None, since a bandit has nothing to show, not {render_mode!r}")
        self.problem = check_problem(problem)
        self.horizon = None if horizon is None else checks.integer("horizon", horizon, 1, checks.MAX_ROUNDS)
        self._given_truth = check_truth(problem, truth)
        self.truth = self._given_truth if isinstance(self._given_truth, np.ndarray) else None
        self._rounds: int | None = None
        self._world: World | None = None
        self._is_numbered = _is_numbered(problem)
        self.action_space = gymnasium.spaces.Discrete(problem.n_actions) if self._is_numbered else _vectors(problem)
        self.observation_space = _observations(problem)
        self._mixes_types = len(set(map(type, getattr(problem, "observations", ())))) > 1
        if self.horizon is not None:
            arguments = {"problem": problem, "truth": truth, "horizon": horizon}
            self.spec = gymnasium.envs.registration.EnvSpec(_ID, _ENTRY_POINT, kwargs=arguments)

    @property
    def spec(self) -> Any:
        """Gymnasium's record of the environment. Wrappers read the horizon from it."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: Any) -> None:
        horizon = getattr(self, "horizon", None)  # `gymnasium.make` sets a record that has none
        vars(self)["spec"] = dataclasses.replace(spec, max_episode_steps=horizon) if spec and horizon else spec

    def encode(self, action: Any) -> Any:
        """The member of `action_space` for an action in the problem's own terms, such as an agent selects.

        Args:
            action: As an `Agent` takes it.

        Raises:
            ValueError: Its index would give the observation in another order than the action's.
        """
        vector = np.array(self.problem._codec.vector(action), np.int64)
        if not self._is_numbered:
            return vector
        index = self.problem._codec.index(action)
        if self.observation_space.shape not in ((), (1,)) and (vector != self.problem._codec.vectors()[index]).any():
            raise ValueError(
                f"an index would play {tuple(vector.tolist())} as {self.problem.actions[index]}, and reorder "
                "the observation: give it in that form, or pass it to step without encoding it"
            )
        return index

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode. Nothing has been seen yet, so the observation is zeros.

        Args:
            seed: For the truths and the outcomes from now on.
            options: Ignored.
        """
        super().reset(seed=seed)
        self._episode = 0 if seed is not None else self._episode + 1
        entry = self._episode % len(self._given_truth) if isinstance(self._given_truth, Truths) else 0
        self.truth = truths_of(self.problem, self._given_truth, [entry], Draws(self.np_random))[0]
        if isinstance(self._given_truth, Phases):
            self._truths, self.truth = self.truth, self.truth[0]
        self._rounds, self._world = 0, None
        return self._member(np.zeros(self.observation_space.shape or 1)), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one round.

        Args:
            action: A member of `action_space`, or an action in the problem's own terms.
        """
        if self._rounds is None or self.truth is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        problem = self.problem
        if self._is_numbered and (np.isscalar(action) or getattr(action, "ndim", 1) == 0):
            vector = problem._codec.vectors()[checks.integer("action", action, 0, problem.n_actions - 1)]
        else:
            vector = np.array(problem._codec.vector(action), np.int64)
        self._world = self._world_now(self._rounds, self.truth)
        seen, reward, regret = self._world.step(vector, self.np_random.integers(2**64, size=4, dtype=np.uint64))
        self._rounds += 1
        observation = problem._codec.observation(seen, vector)
        if self._mixes_types and isinstance(observation, int | float):
            observation = _Int(observation) if isinstance(observation, int) else _Float(observation)
        info = {"observation": observation, "regret": regret}
        return self._member(seen), reward, False, self.horizon is not None and self._rounds >= self.horizon, info

    def _world_now(self, rounds: int, truth: Floats) -> World:
        if self._world is not None and self._truths is None:
            return self._world
        phases, nature = phases_of(self._given_truth), self.problem._nature
        phase = int(phases.starts.searchsorted(rounds, "right")) - 1
        if self._world is not None and rounds > phases.starts[phase]:
            return self._world
        self.truth = truth if self._truths is None else self._truths[phase]
        samples = None if self.problem._is_finite else phases._samples(phase)
        return nature.world(self.truth) if samples is None else nature.sampled_world(self.truth, samples)

    def _member(self, seen: Floats) -> Any:
        space = self.observation_space
        if isinstance(space, gymnasium.spaces.Discrete):
            return np.int64(seen[0])
        return seen.astype(space.dtype).reshape(space.shape)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_world": None}


def _is_numbered(problem: Problem) -> bool:
    try:
        return problem._codec.numbers_actions or (problem.n_actions <= _MOST_NUMBERED and bool(problem.actions))
    except TooLargeError:
        return False


def _vectors(problem: Problem) -> gymnasium.Space:
    if isinstance(problem, ProblemOverArms):
        return _Arms(problem)
    assert isinstance(problem, SchedulingProblem)
    return gymnasium.spaces.MultiDiscrete([problem.machines] * problem.n_jobs)


def _observations(problem: Problem) -> gymnasium.Space:
    if (arms := problem._arms) is not None:
        codec = problem._codec
        assert isinstance(codec, ArmCodec)
        if not arms.family.is_binary:
            shape = (arms.size if arms.feedback == "full" else 1,)
            return gymnasium.spaces.Box(*codec.bounds(), () if codec.numbers_actions else shape, np.float64)
        if arms.feedback == "full" and not codec.numbers_actions:
            return gymnasium.spaces.MultiBinary(arms.size)
        if arms.feedback == "mean":
            return gymnasium.spaces.Box(0, 1, (1,), np.float64)
        if arms.feedback == "cascade":
            return gymnasium.spaces.Discrete(arms.size + 1, start=-1)
    if problem._is_finite:
        return gymnasium.spaces.Discrete(len(problem._finite.observations))
    assert isinstance(problem, SchedulingProblem)
    low, high = problem._codec.observation_bounds()
    return gymnasium.spaces.Box(low, high, dtype=np.float64)


gymnasium.register(_ID, _ENTRY_POINT)
