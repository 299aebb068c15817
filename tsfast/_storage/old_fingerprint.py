"""The first release's fingerprint, taken only to compare a user's code with a file that it wrote. Never change it."""

from __future__ import annotations

import contextlib
import functools
import inspect
import logging
import numbers
from collections import deque
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .capture import name_of, short
from .fingerprint import PYTHON, Fingerprint
from .recipe import Storable, digest

DEEPEST = 12  # references followed from the user's callable


def old_fingerprint_of(function: Any) -> Fingerprint:
    walk = _Walk()
    walk.visit(function, walk.settings, 0)
    return Fingerprint(PYTHON, *(digest(part)[:16] for part in (walk.bytecode, walk.settings, walk.state)))


class _Walk:
    def __init__(self) -> None:
        self.bytecode: list[Any] = []
        self.settings: list[Any] = []
        self.state: list[Any] = []
        self._seen: dict[int, Any] = {}  # it keeps them alive, so that no id is used twice

    def visit(self, item: Any, notes: list[Any], depth: int) -> None:
        if hasattr(type(item), "__array__") and not isinstance(item, np.generic):  # a data frame or a tensor too
            with contextlib.suppress(Exception):
                item = np.asarray(item)
        if isinstance(item, np.ndarray) and item.dtype.hasobject:
            item = item.tolist()
        if isinstance(item, numbers.Number | str | bytes | range | np.generic | np.ndarray | None):
            notes.append(item)
        elif isinstance(item, set | frozenset):
            notes.append(sorted(map(short, item)))
        elif isinstance(item, ModuleType | logging.Logger):  # their insides are the process's own
            notes.append(name_of(item))
        elif isinstance(item, PurePath):
            notes.append(item.name)
        elif depth < DEEPEST and (isinstance(item, tuple) or id(item) not in self._seen):
            self._seen[id(item)] = item
            for part in self._parts(item, notes, depth + 1):
                self.visit(part, notes, depth + 1)

    def _parts(self, item: Any, notes: list[Any], depth: int) -> list[Any]:
        if isinstance(item, list | tuple | deque):
            return [*item, len(item)]
        if isinstance(item, dict):
            return list(item.items())
        if isinstance(item, functools.partial):
            return [item.func, item.args, sorted(item.keywords.items())]
        if isinstance(item, MethodType):
            return [item.__func__, item.__self__]
        if isinstance(item, property):
            return [item.fget, item.fset]
        if isinstance(item, FunctionType):
            self._function(item, notes, depth)
            return [item.__defaults__, item.__kwdefaults__]
        if isinstance(item, type):
            for name, value in sorted(vars(item).items()):
                if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_")):
                    self._referred(value, item.__module__, notes, depth)
            return [base for base in item.__bases__ if base is not object]
        if isinstance(item, Storable):
            return [item._stored_as, item._arguments()]
        if hasattr(item, "__wrapped__"):  # a static method, a cached function, or one that Numba compiled
            return [item.__wrapped__]
        slots = {name: getattr(item, name, None) for name in getattr(item, "__slots__", ())}
        kind = type(item) if inspect.isfunction(type(item).__call__) else name_of(item)
        return [kind, slots, getattr(item, "__dict__", None)]

    def _function(self, function: FunctionType, notes: list[Any], depth: int) -> None:
        names = self._code(function.__code__, self.state if notes is self.state else self.bytecode)
        for name in sorted(names & function.__globals__.keys()):
            self._referred(function.__globals__[name], function.__module__, notes, depth)
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                self._referred(cell.cell_contents, None, notes, depth)

    def _code(self, code: CodeType, notes: list[Any]) -> set[str]:
        """Note the instructions, and return the names that they may look up."""
        names = set(code.co_names)
        notes.append((code.co_code, code.co_names))
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                names |= self._code(constant, notes)
            else:
                self.visit(constant, notes, 0)
        return names

    def _referred(self, value: Any, home: str | None, notes: list[Any], depth: int) -> None:
        """Something that the code refers to, and was not given as an argument."""
        if callable(value) and hasattr(value, "__name__") and home and getattr(value, "__module__", None) != home:
            notes.append(name_of(value))
            return
        is_fixed = callable(value) or isinstance(
            value, numbers.Number | str | tuple | property | classmethod | ModuleType | Storable | None
        )
        self.visit(value, notes if is_fixed else self.state, depth)
