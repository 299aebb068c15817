"""Which engine serves a policy on a problem."""

from __future__ import annotations

import itertools
from dataclasses import fields, replace
from typing import Any, TypeVar

from tsfast._policies.base import Policy
from tsfast._policies.forgetting import Forgetting
from tsfast._problems.base import Problem

from .base import Engine

EngineT = TypeVar("EngineT", bound=type[Engine[Any]])
_ENGINES: list[type[Engine[Any]]] = []


def register(engine: EngineT) -> EngineT:
    _ENGINES.append(engine)
    _ENGINES.sort(key=lambda each: each.resort)
    return engine


def engine_for(problem: Problem, policy: Policy, horizon: int | None = None) -> Engine[Any]:
    """A policy that takes no horizon has one engine for them all."""
    policy = policy._for_horizon(horizon)
    key = ("engine", policy) if policy._horizon is None else ("engine", policy, policy._horizon)
    return problem._cache.get(key, lambda: _pick(problem, policy))


def _pick(problem: Problem, policy: Policy) -> Engine[Any]:
    for engine in _ENGINES:
        if engine.takes(policy) and engine.fits(problem):
            return engine(problem, policy)
    if isinstance(policy, Forgetting):
        raise ValueError(
            f"{policy} cannot run on {problem!r}: it would wrap {engine_for(problem, policy.policy).name}, which "
            "cannot take evidence back. It can wrap exact Thompson sampling, LinearThompson, BetaThompson and index "
            "policies"
        )
    raise ValueError(_what_would_fit(problem, policy))


def _what_would_fit(problem: Problem, policy: Policy) -> str:
    """The fewest options to leave out, if that is enough. Otherwise what the policy needs, and which others fit."""
    fitting = [engine for engine in _ENGINES if engine.fits(problem)]
    optional = [field.name for field in fields(policy) if field.default is None]
    for count in range(1, len(optional) + 1):
        for names in itertools.combinations(optional, count):
            if any(engine.takes(replace(policy, **dict.fromkeys(names))) for engine in fitting):
                return f"{policy} cannot run on {problem!r}: leave {' and '.join(names)} out"
    needs = ", or ".join(dict.fromkeys(engine.serves for engine in _ENGINES if engine.takes(policy)))
    others = ", ".join(dict.fromkeys(engine.runs for engine in fitting))
    return f"{policy} needs {needs or 'an engine'}, so it cannot run on {problem!r}. These can: {others}"
