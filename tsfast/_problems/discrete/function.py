"""A problem from the paper's f(x, a) and g(y), as plain Python functions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from tsfast._base import checks, containers, memory
from tsfast._base.checks import Ints
from tsfast._problems.labels import Labels, distinct_observations, label

from .diagrams import Diagram
from .levels import DiscreteArms
from .problem import MAX_STATES, DiscreteProblem
from .readout import Readout


class FunctionProblem(DiscreteProblem):
    """Each round the arms take the values x. Playing a shows y = f(x, a), and earns g(y).

    A truth is each arm's mean, or `[arm][level]` probabilities.

    Args:
        prior: A `BetaPrior`, `GridPrior` or `ParticlePrior` for Bernoulli arms. For more levels, a `DirichletPrior` or
            `[arm][candidate][level]` probabilities. Under a continuous prior, Thompson sampling is approximate.
        actions: Numbers, strings or tuples.
        f: Takes an array with each arm's value, and an action. Returns a number, a string, a tuple or None. It is
            called on every state of the arms that each action reads.
        g: Takes what `f` returned, and returns a number. By default the observation itself.
        levels: The values that an arm can take, in one list or one for each arm. By default 0, 1, ...
        weights: `[arm][candidate]` relative prior weights. By default equal.
        joint: Whether `prior` is `[particle][arm][level]` instead, with one of `weights` a particle.
        reads: Takes an action, and returns the only arms that `f` depends on under it. By default all.
        max_states: The most states to call `f` on, summed over the actions.
        memory_limit: The most bytes that work on this problem may take.

    Raises:
        ValueError: If there are too many states, or `f` is seen to depend on an arm outside `reads`.
        TypeError: If `f` returns something that is no observation.

    Examples:
        >>> problem = ts.FunctionProblem(ts.uniform_grid(3, 0.25), [(0, 1), (1, 2)], lambda x, a: x[list(a)].min())
        >>> problem.observations
        (0, 1)
    """

    _STATES = "states of the arms"
    _FEWER_STATES = "name the arms that each action depends on with reads="

    def __init__(
        self,
        prior: Any,
        actions: Iterable[Any],
        f: Callable[[np.ndarray, Any], Any],
        g: Callable[[Any], float] | None = None,
        *,
        levels: Any = None,
        weights: Any = None,
        joint: bool = False,
        reads: Callable[[Any], Iterable[int]] | None = None,
        max_states: int = MAX_STATES,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        super().__init__(DiscreteArms(prior, levels, weights, joint), max_states, memory_limit)
        for name, function in (("f", f), ("g", g), ("reads", reads)):
            if not callable(function) and (name == "f" or function is not None):
                raise TypeError(f"{name} must be a function, not {function!r:.60}")
        given = containers.members("actions", actions, "a list of actions")
        labels = Labels("actions", given)
        if reads is None:
            read = [self._discrete.varying(range(len(self._discrete)))] * len(given)
        else:
            read = [self._discrete.varying(self._check_arms(f"reads({a!r:.60})", reads(a))) for a in given]
        self._require_states(read)

        found = _Found(f, self._discrete, lambda count: self._require_observations(len(given), count))
        seen = [found.tabulate(action, arms) for action, arms in zip(given, read, strict=True)]
        observations, index = distinct_observations(list(found.numbers))
        readouts = []
        for action, arms, (lowest, highest) in zip(labels.values, read, seen, strict=True):
            if (index[lowest] != index[highest]).any():
                raise ValueError(f"f(x, {action!r:.60}) depends on an arm outside reads({action!r:.60}), {arms}")
            readouts.append(Readout(arms, index[lowest].reshape(self._discrete.shape(arms))))
        rewards = [_reward(g, found.originals[found.numbers[y]]) for y in observations]
        self._set_model(labels, Labels("observations", observations), rewards, readouts)

    def _set_model(self, actions: Labels, observations: Labels, rewards: Any, readouts: list[Readout]) -> None:
        self._set_labels(actions, observations, rewards)
        self._readouts, arms = readouts, self._discrete
        if not arms.is_continuous:
            self._set_readouts(readouts)
            return
        known: dict[tuple[Any, ...], Diagram] = {}  # actions often apply one function to different arms
        diagrams = []
        for readout in readouts:
            table = readout.seen.reshape(arms.shape(readout.arms))[np.ix_(*map(arms.ascending, readout.arms))]
            if (key := (table.shape, table.tobytes())) not in known:
                known[key] = Diagram.of(np.asarray(table))
            gates = [[((arm, step),) for step in range(len(arms.levels[arm]))] for arm in readout.arms]
            diagrams.append(known[key].asking(gates))
        self._set_diagrams(diagrams)

    def _check_arms(self, name: str, arms: Any) -> list[int]:
        listed = containers.chosen(name, arms, "a collection of arms")
        if containers.looks_like_mask(listed, len(self._discrete)):
            raise ValueError(f"{name} must list arms, but {listed!r:.60} looks like a mask: use np.flatnonzero")
        return [checks.integer(f"an arm of {name}", arm, 0, len(self._discrete) - 1) for arm in listed]

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {
            "actions": list(self.actions),
            "observations": list(self.observations),
            "rewards": self._codec.given_rewards,
            "reads": [list(readout.arms) for readout in self._readouts],
            "seen": np.concatenate([readout.seen for readout in self._readouts]),
        }

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> FunctionProblem:
        self = cls.__new__(cls)
        arms = DiscreteArms(*(arguments[name] for name in ("prior", "levels", "weights", "joint")))
        DiscreteProblem.__init__(self, arms, arguments["max_states"], arguments["memory_limit"])
        actions, observations = (Labels(name, arguments[name]) for name in ("actions", "observations"))
        read = [self._check_arms("reads", each) for each in containers.items("reads", arguments["reads"], "a list")]
        if len(read) != len(actions) or any(each != arms.varying(each) for each in read):
            raise ValueError("reads must list ascending arms for each action")
        sizes, seen = [math.prod(arms.shape(each)) for each in read], np.asarray(arguments["seen"])
        if seen.dtype.kind not in "iu" or seen.shape != (sum(sizes),):
            raise ValueError(f"seen must hold {sum(sizes):,} ints, one for each action and state")
        checks.reject("seen", seen, (seen < 0) | (seen >= len(observations)), "must index the observations")
        parts = np.split(seen.astype(np.int64), np.cumsum(sizes)[:-1])
        readouts = [Readout(each, part.reshape(arms.shape(each))) for each, part in zip(read, parts, strict=True)]
        self._set_model(actions, observations, arguments["rewards"], readouts)
        return self


class _Found:
    """Calls f, and numbers its results as they first appear. `require` may refuse their count."""

    def __init__(self, f: Callable[[np.ndarray, Any], Any], arms: DiscreteArms, require: Callable[[int], None]) -> None:
        self._f, self._arms, self._require = f, arms, require
        self.numbers: dict[Any, int] = {}
        self.originals: list[Any] = []  # as f returned them, for g

    def tabulate(self, action: Any, read: list[int]) -> tuple[Ints, Ints]:
        """The result in each state of `read`, with the other arms at their first level, and at their last."""
        levels = self._arms.levels
        first = [each if arm in read else each[:1] for arm, each in enumerate(levels)]
        last = [each if arm in read else each[-1:] for arm, each in enumerate(levels)]
        seen = np.fromiter(self._results(action, first), np.int64)
        return seen, seen if last == first else np.fromiter(self._results(action, last), np.int64)

    def _results(self, action: Any, levels: list[list[float]]) -> Iterator[int]:
        for state in itertools.product(*levels):
            result = self._f(np.array(state), action)
            try:
                observation = label("its result", result)
            except (TypeError, ValueError) as error:
                raise type(error)(f"f({list(state)!r:.200}, {action!r:.60}) is no observation: {error}") from None
            if observation not in self.numbers:
                self.numbers[observation] = len(self.originals)
                self.originals.append(result)
                self._require(len(self.originals))
            yield self.numbers[observation]


def _reward(g: Callable[[Any], float] | None, observation: Any) -> float:
    if g is None:
        return checks.number("with no g, the result of f", observation)
    return checks.number(f"g({observation!r:.60})", g(observation))
