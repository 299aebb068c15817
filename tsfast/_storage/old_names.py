"""The names by which earlier releases' pickles know our classes and functions.

Since the first release, pickles name `tsfast` itself for all that is public, so only a move of something private
adds a row, to `MOVED`.
"""

from __future__ import annotations

import functools
import importlib
import sys
from types import ModuleType, SimpleNamespace
from typing import Any

# These are gone. Whatever public name they held is in `tsfast`.
OLD_MODULES = [
    "_agent",
    "_batch",
    "_compare",
    "_comparison",
    "_experiment",
    "_memory",
    "_models",
    "_models.function",
    "_models.likelihood",
    "_policies",
    "_priors",
    "_result",
    "_routing",
    "_routing.problem",
    "_scheduling",
    "_scheduling.priors",
    "_scheduling.problem",
    "_simulate",
    "_subset_problem",
    "_table_problem",
    "_tables",
    "_analysis.arms",
    "_analysis.path_bound",
]
MOVED = {  # imported only when a pickle asks
    "_engines.frozen": "_readouts.frozen",
    "_problems.weights": "_problems.priors.weights",
}
# An analysis was pickled with what it had worked out. It now works that out again, so any class can receive it.
DISCARDED = dict.fromkeys(("Arms", "BestActions", "Tables"), SimpleNamespace)


def install(names: dict[str, Any]) -> None:
    """Let each old module be imported, and answer from `names`."""
    for old in OLD_MODULES:
        module = sys.modules.setdefault(f"tsfast.{old}", ModuleType(f"tsfast.{old}"))  # a folder may have its name
        vars(module).update(DISCARDED | names)
    for old, new in MOVED.items():
        module = sys.modules[f"tsfast.{old}"] = ModuleType(f"tsfast.{old}")
        vars(module)["__getattr__"] = functools.partial(_moved, new)
    sys.modules["tsfast._storage"].load = names["load"]  # type: ignore[attr-defined]  # the module became this folder


def _moved(module: str, name: str) -> Any:
    if name.startswith("__"):  # tools that walk `sys.modules` ask for these
        raise AttributeError(name)
    return getattr(importlib.import_module(f"tsfast.{module}"), name)
