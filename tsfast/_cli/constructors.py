"""The types that an experiment file can name: every public constructor, sorted by what it makes."""

from __future__ import annotations

import functools
import inspect
import typing
import unicodedata
from collections.abc import Callable
from typing import Any

import tsfast
from tsfast._policies.base import Policy
from tsfast._problems.base import Problem, Structure
from tsfast._results.phases import Phases
from tsfast._results.samples import Samples
from tsfast._results.stopping import StoppingRule
from tsfast._results.truths import AnyPrior, Truths

Types = dict[str, Callable[..., Any]]

POLICY_CODE = ("factory", "index", "start", "select", "update")  # the parameters by which a policy takes a user's code


def making(*kinds: type) -> Types:
    public = {name: getattr(tsfast, name) for name in tsfast.__all__}
    return {name: maker for name, maker in public.items() if issubclass(_product(maker), kinds)}


def _product(maker: Any) -> type:
    product = typing.get_type_hints(maker).get("return") if inspect.isfunction(maker) else maker
    return product if isinstance(product, type) and product is not Any else object


PROBLEMS, POLICIES = making(Problem), making(Policy)
BY_KEY = {
    "stop": making(StoppingRule),
    "prior": making(AnyPrior),
    "actions": making(Structure),
    "truth": making(AnyPrior, Truths, Phases, Samples),
}
BY_KEY["policy"] = POLICIES  # one that another wraps


def usual_name(name: Any, types: Types) -> Any:
    """Only letters and digits count, in any case, so that "kl-ucb" is KLUCB. An unknown name is returned as it is."""
    return {_letters(each): each for each in types}.get(_letters(name), name)


def _letters(name: Any) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).lower())) if isinstance(name, str) else ""


def parameters(maker: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(maker).parameters)


def takes_code(parameter: inspect.Parameter) -> bool:
    return parameter.name in POLICY_CODE or "Callable" in str(parameter.annotation)


def with_arguments(functions: dict[str, Any], arguments: Any) -> dict[str, Any]:
    """Give each of a policy's functions the keyword arguments that it names, or all of them if it is the only one."""
    if not isinstance(arguments, dict):
        raise TypeError("arguments must be a table of keyword arguments for your code")
    shares = {
        role: {key: value for key, value in arguments.items() if len(functions) == 1 or key in parameters(function)}
        for role, function in functions.items()
    }
    for key in arguments:
        if not any(key in share for share in shares.values()):
            raise ValueError(f"none of {', '.join(functions)} takes the argument {key!r}")
    given = {role: share for role, share in shares.items() if share or len(functions) == 1}
    return {role: functools.partial(functions[role], **share) for role, share in given.items()}
