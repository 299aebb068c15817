"""An experiment: everything that determines the runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._engines import Engine, engine_for
from tsfast._policies.base import Policy, check_policy
from tsfast._problems.base import Problem, check_problem
from tsfast._storage.code import Code, code_in
from tsfast._storage.recipe import LAST_BITS, Recipe

from .protocol import Protocol
from .truths import Source, check_truth, varies

CHECKPOINTS_A_DECADE = 8
MAX_CHECKPOINTS = 10**7


@dataclass(frozen=True, eq=False)
class Experiment(Recipe):
    problem: Problem
    policy: Policy
    truth: Source
    times: Ints
    seed: np.random.SeedSequence
    skip: bool
    protocol: Protocol

    @classmethod
    def checked(
        cls,
        problem: Any,
        truth: Any,
        horizon: Any,
        policy: Any,
        seed: Any,
        checkpoints: Any,
        skip: Any,
        **protocol: Any,
    ) -> Experiment:
        problem = check_problem(problem)
        return cls(
            problem,
            check_policy(policy),
            check_truth(problem, truth),
            _times(checks.integer("horizon", horizon, 1, checks.MAX_ROUNDS), checkpoints),
            checks.seed_sequence(seed),
            checks.flag("skip", skip),
            Protocol.checked(**protocol),
        )

    def _arguments(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "policy": self.policy,
            "truth": "prior" if self.truth is None else self.truth,
            "checkpoints": self.times,
            "seed": {
                "entropy": np.array(self.seed.entropy, object).tolist(),
                "spawn_key": tuple(self.seed.spawn_key),
                "pool_size": self.seed.pool_size,
            },
            "skip": self.skip,
            **vars(self.protocol),
        }

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Experiment:
        seed = np.random.SeedSequence(**arguments["seed"])
        checked = cls.checked(**arguments | {"seed": seed, "horizon": arguments["checkpoints"][-1], "truth": "prior"})
        return replace(checked, truth=check_truth(checked.problem, arguments["truth"], is_stored=True))

    @property
    def horizon(self) -> int:
        return int(self.times[-1])

    @property
    def codes(self) -> list[Code]:
        """All of a user's code that its runs may call."""
        return code_in(self.policy) + code_in(self.problem._code)

    def engine(self) -> Engine:
        for code in code_in(self.policy):
            code.require()  # even if the problem still has an engine for code that looks the same
        return engine_for(self.problem, self.policy, self.horizon)

    def is_exact(self) -> bool:
        stop = self.protocol.stop
        return self.engine().exact and (stop is None or stop._is_exact(self.problem))

    @property
    def truth_varies(self) -> bool:
        return varies(self.truth)


def _times(horizon: int, checkpoints: Any) -> Ints:
    """Ascending rounds, ending at the horizon."""
    if checkpoints is None:
        steps = np.arange(math.ceil(math.log10(horizon) * CHECKPOINTS_A_DECADE))
        times = np.round(10 ** (steps / CHECKPOINTS_A_DECADE))
    elif np.isscalar(checkpoints) or getattr(checkpoints, "ndim", 1) == 0:
        count = checks.integer("checkpoints", checkpoints, 1, MAX_CHECKPOINTS)
        times = np.round(np.geomspace(horizon, 1, count)[1:])
    else:
        times = _listed_times(horizon, checkpoints)
    return frozen(np.union1d(times.astype(np.int64), [horizon]))


def _listed_times(horizon: int, checkpoints: Any) -> Floats:
    meaning = "a number of checkpoints or a list of rounds"
    if isinstance(checkpoints, Mapping) or getattr(checkpoints, "ndim", 1) != 1:
        raise TypeError(f"checkpoints must be {meaning}, not {checkpoints!r:.60}")
    listed = containers.members("checkpoints", checkpoints, meaning)
    if any(isinstance(entry, bool | np.bool_) for entry in listed):
        raise TypeError(f"checkpoints must be {meaning}, not a mask")
    if not listed:
        return np.empty(0)
    given = checks.reals("checkpoints", listed, 1)
    times = np.floor(given + 0.5)
    checks.reject("checkpoints", given, times < 1, "must be at least 1")
    if times.max() > horizon * (1 + LAST_BITS):  # 10 ** log10(horizon) may be a few rounds more
        raise ValueError(f"checkpoints must not pass the horizon ({horizon:,}), but one is {times.max():,.0f}")
    return np.minimum(times, horizon)
