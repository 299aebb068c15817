"""A policy written by the user, as any Python object with `select` and `update`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tsfast._storage.code import Code

from .base import Policy


@dataclass(frozen=True)
class CustomPolicy(Policy):
    """Your own algorithm, on any problem. Every round is played, in Python.

    Args:
        factory: `factory(problem, rng)` returns a new object for each run, with `select()` and
            `update(action, observation)` in `Agent`'s terms. A class will do. `rng` is a NumPy `Generator`: draw only
            from it, and the seed repeats the runs. If it also has a required parameter `horizon`, that is given the
            number of rounds.
        name: Its label in tables and plots. By default the factory's name.

    Raises:
        TypeError: `factory` cannot be called.

    Examples:
        >>> class Uniform:
        ...     def __init__(self, problem, rng):
        ...         self.actions, self.rng = problem.actions, rng
        ...     def select(self):
        ...         return self.actions[self.rng.integers(len(self.actions))]
        ...     def update(self, action, observation):
        ...         pass
        >>> problem = ts.SubsetProblem(ts.BetaPrior(2), 1, "full")
        >>> list(ts.compare(problem, [0.3, 0.6], 100, [ts.Thompson(), ts.CustomPolicy(Uniform)]))
        ['Thompson', 'Uniform']
    """

    factory: Any
    name: str | None = None

    def __post_init__(self) -> None:
        if not (callable(self.factory) or isinstance(self.factory, Code)):
            raise TypeError(
                "factory must be a class or a function, which is called as factory(problem, rng) for each run, "
                f"not {self.factory!r:.60}"
            )
        if not isinstance(self.name, str | None):
            raise TypeError(f"name must be a string, not {self.name!r:.60}")
        object.__setattr__(self, "factory", Code.of(self.factory))

    @functools.cached_property
    def _takes_horizon(self) -> bool:  # type: ignore[override]
        try:
            signature = inspect.signature(self.factory.require().root)
            given = signature.bind_partial("problem", "rng").arguments
        except (TypeError, ValueError):  # it has no signature, or a wrong one, which the call will show
            return False
        parameter = signature.parameters.get("horizon")
        return parameter is not None and parameter.default is parameter.empty and "horizon" not in given

    def _maker(self, problem: Any) -> Callable[[Any], Any]:
        """What makes a run's object from its generator."""
        horizon = {"horizon": self._required_horizon()} if self._takes_horizon else {}
        return functools.partial(self.factory.function, problem, **horizon)

    def __str__(self) -> str:
        return self.name or self.factory.name
