"""Give a user's code back as it was captured.

Python code is its own self while every name that it reads has its old value. Once one has another, the functions,
classes and modules that lead to that name are copied, with the old value. Lists, dicts and objects are never copied,
since the code may be keeping a log in them. Compiled code keeps no log, so it is copied at once, with its arrays.
"""

from __future__ import annotations

import abc
import functools
import inspect
from collections import deque
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .capture import Capture, Key, Node, is_constant, is_jitted, name_of


def changes(capture: Capture, in_data: bool) -> tuple[set[int], list[str]]:
    """The nodes to copy, and the names of changes that no copy undoes. `in_data` says that the code has not yet run."""
    stale, lasting = set[int](), list[str]()
    for node in capture.nodes.values():
        can_copy = _can_copy(capture, node.item)
        if not (can_copy or (in_data and node.parts)):  # what began empty is a log
            continue
        now = capture.parts_of(node.item)
        for key, old in node.parts.items():
            is_rebound = key not in now or not _is_same(old, now[key])
            if is_rebound and can_copy and key[1] not in capture.assigned:
                stale.add(id(node.item))
            elif in_data and (is_rebound or _is_edited(capture, old)):
                lasting.append(_variable(node, key))
        if now.keys() - node.parts.keys() and isinstance(node.item, type):  # it may hide what the class inherits
            stale |= {id(node.item)} if can_copy else set()
    if stale:  # the users of a variable that the code assigns must go on sharing it
        sharing = (node for node in capture.nodes.values() if any(name in capture.assigned for _, name in node.parts))
        stale |= {id(node.item) for node in sharing if _can_copy(capture, node.item)}
    count = 0
    while count < (count := len(stale)):
        for node in capture.nodes.values():
            if key_ := next((key for key, value in node.parts.items() if id(value) in stale), None):
                if _can_copy(capture, node.item):
                    stale.add(id(node.item))
                elif not node.is_state or in_data:
                    lasting.append(_variable(node, key_))
    return stale, list(dict.fromkeys(lasting))


def _is_same(old: Any, new: Any) -> bool:
    return old is new or (is_constant(old) and is_constant(new) and repr(old) == repr(new))


def _is_edited(capture: Capture, leaf: Any) -> bool:
    content = capture.leaves.get(id(leaf))
    return bool(content) and content != capture.content_of(leaf)


def _variable(node: Node, key: Key) -> str:
    names = [name for _, name in (*node.path, key) if isinstance(name, str)]
    return ".".join(names) or name_of(node.item)


def _can_copy(capture: Capture, item: Any) -> bool:
    if isinstance(item, type):
        return type(item) in (type, abc.ABCMeta) and not issubclass(item, BaseException | tuple)
    if isinstance(item, FunctionType):
        return ("code", 0) in capture.nodes[id(item)].parts
    kinds = (tuple, functools.partial, MethodType, property, staticmethod, classmethod, ModuleType)
    return type(item) in kinds or is_jitted(item) or (isinstance(item, tuple) and hasattr(item, "_make"))


def compiled_parts(capture: Capture) -> set[int]:
    """What to copy of compiled code. A function that Numba has compiled holds the values of that time, so it too."""
    jitted = {id(node.item.py_func) for node in capture.nodes.values() if is_jitted(node.item)}

    def is_copied(node: Node) -> bool:
        if all(kind == "function" for kind, _ in node.path) and {("function", 0), ("code", 0)} & node.parts.keys():
            return True  # the callable itself, under its wrappers
        if isinstance(node.item, FunctionType):  # Numba knows a plain helper only as itself, by `overload`
            return id(node.item) in jitted
        return _can_copy(capture, node.item) and not isinstance(node.item, type) and ("name", 0) not in node.parts

    return {key for key, node in capture.nodes.items() if is_copied(node)}


class Copier:
    """Functions, classes and modules are made empty and filled later, since they may refer to each other."""

    def __init__(self, capture: Capture, stale: set[int]) -> None:
        self._capture, self._stale = capture, stale
        self._copies, self._namespaces = dict[int, Any](), dict[int, dict[str, Any]]()
        self._fillings, self._typed = deque[Callable[[], None]](), list[tuple[Any, Any]]()

    def root(self) -> Any:
        root = self._copy(self._capture.root)
        while self._fillings:
            self._fillings.popleft()()
        for jitted, signatures in reversed(self._typed):  # those that others call come first
            for signature in signatures:
                jitted.compile(signature)
            jitted.disable_compile()
        return root

    def _copy(self, item: Any) -> Any:
        if self._capture.is_compiled and isinstance(item, np.ndarray):
            return item.copy("K")
        if id(item) in self._stale and id(item) not in self._copies:
            self._copies[id(item)] = self._make(self._capture.nodes[id(item)])
        return self._copies.get(id(item), item)

    def _parts(self, node: Node, kind: str) -> dict[Any, Any]:
        return {key[1]: self._copy(value) for key, value in node.parts.items() if key[0] == kind}

    def _make(self, node: Node) -> Any:
        item = node.item
        if is_jitted(item):
            options = item.targetoptions | {"boundscheck": True}
            copy = type(item)(self._parts(node, "function")[0], item.locals, options)
            self._typed += [] if item._can_compile else [(copy, item.nopython_signatures)]
            return copy
        if isinstance(item, FunctionType):
            return self._function(node)
        items = tuple(self._parts(node, "item").values())
        if isinstance(item, functools.partial):
            return functools.partial(self._parts(node, "function")[0], *items, **self._parts(node, "keyword"))
        if ("function", 0) in node.parts:  # a wrapper that the compiler would take off in any case
            return self._parts(node, "function")[0]
        if isinstance(item, tuple):
            return getattr(item, "_make", tuple)(items)
        if isinstance(item, ModuleType):
            copy = ModuleType(f"{item.__name__} (as it was)")  # under its own name it would be pickled as an import
            vars(copy)["__getattr__"] = functools.partial(getattr, item)
        elif isinstance(item, type):
            own = {k: v for k, v in vars(item).items() if k[:2] == "__" and not inspect.isgetsetdescriptor(v)}
            copy = type(item)(item.__name__, items, own | {"__qualname__": item.__qualname__})
        else:
            return type(item)(*items)
        self._fillings.append(lambda: self._set_attributes(copy, node))
        return copy

    def _set_attributes(self, copy: Any, node: Node) -> None:
        for name, value in self._parts(node, "attribute").items():
            if not inspect.ismemberdescriptor(value):  # a slot of the old class
                setattr(copy, name, value)
        if isinstance(copy, type):
            abc.update_abstractmethods(copy)

    def _function(self, node: Node) -> FunctionType:
        old, assigned = node.item, self._capture.assigned
        shared = dict(zip(old.__code__.co_freevars, old.__closure__ or (), strict=True))
        cells = {name: CellType() for name in shared if ("cell", name) in node.parts and name not in assigned}
        about = {name: value for name, value in old.__globals__.items() if name[:2] == "__"}
        namespace = self._namespaces.setdefault(id(old.__globals__), about)
        copy = FunctionType(node.parts["code", 0], namespace, old.__name__, None, tuple((shared | cells).values()))
        copy.__qualname__, copy.__module__ = old.__qualname__, old.__module__
        copy.__defaults__ = tuple(self._parts(node, "item").values()) or None
        copy.__kwdefaults__ = self._parts(node, "keyword") or None

        def fill() -> None:
            namespace.update(self._parts(node, "global"))
            for name, cell in cells.items():
                cell.cell_contents = self._copy(node.parts["cell", name])
            self._set_attributes(copy, node)

        self._fillings.append(fill)
        return copy
