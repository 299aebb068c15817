"""A policy written by the user, as any Python object with `select` and `update`."""

from __future__ import annotations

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
            from it, and the seed repeats the runs.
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

    def __str__(self) -> str:
        return self.name or self.factory.name
