"""Record all that a user's function or class refers to, as it stands.

The record is a graph. A node is a function, class, module, container or object, with its *parts*: for a function, its
text, defaults, closure and the globals that it reads; for a module, the attributes that the code names. Numbers, arrays
and what belongs to a library are leaves. `fingerprint.py` digests the record, and `restore.py` runs from it.
"""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import functools
import logging
import numbers
import sys
import sysconfig
from collections import deque
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .recipe import Recipe, Storable, digest
from .source import names_in

DEEPEST = 16  # references followed from the user's callable
Key = tuple[str, Any]  # the kind of a part, and its name or place
Path = tuple[Key, ...]
NAMED = ("global", "cell", "attribute")  # the kinds of part that code finds by name, and is not given as an argument


class Node(NamedTuple):
    item: Any
    parts: dict[Key, Any]
    path: Path
    is_state: bool  # whether it is reached only through data that the code may change, such as a log


def name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        given = [*map(short, function.args), *(f"{key}={short(v)}" for key, v in function.keywords.items())]
        return f"{name_of(function.func)}({', '.join(given)})"
    return str(getattr(function, "__name__", type(function).__name__))


def short(value: Any) -> str:
    return str(value) if isinstance(value, numbers.Number | str | None) else name_of(value)


def is_constant(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(is_constant, value))
    return isinstance(value, numbers.Number | str | bytes | range | np.generic | None)


def is_jitted(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


class Capture:
    """Compiled code changes nothing that it refers to, so none of that is state.

    `settings` are those of a capture in another process, and take the place of what this one's modules hold.
    """

    def __init__(self, root: Any, is_compiled: bool, settings: dict[Path, Any] | None = None) -> None:
        self.root, self.is_compiled = root, is_compiled
        while isinstance(root, functools.partial):
            root = root.func
        self._home = str(getattr(root, "__module__", "")).partition(".")[0]
        self._attributes, self.assigned = set[str](), set[str]()
        known = None
        while known != (known := (len(self._attributes), len(self.assigned))):  # names decide a module's parts
            self._walk(settings or {})

    def _walk(self, settings: dict[Path, Any]) -> None:
        self.nodes: dict[int, Node] = {}  # by id, which is not used again while the node holds the item
        self.leaves: dict[int, Any] = {}  # the content of each leaf but a constant
        fixed, state = deque[tuple[Any, Path]]([(self.root, ())]), deque[tuple[Any, Path]]()
        is_state = False
        while fixed or state:
            is_state = is_state or not fixed
            item, path = (fixed or state).popleft()
            if is_constant(item) or id(item) in self.nodes or id(item) in self.leaves:
                continue
            if (content := self.content_of(item)) is not None or len(path) > DEEPEST:
                self.leaves[id(item)] = content
                continue
            parts = {key: settings.get((*path, key), value) for key, value in self.parts_of(item).items()}
            self.nodes[id(item)] = Node(item, parts, path, is_state)
            for key, value in parts.items():
                (state if self.may_change(key, value) else fixed).append((value, (*path, key)))

    def may_change(self, key: Key, value: Any) -> bool:
        """Whether the code itself might change this part as it runs."""
        if self.is_compiled or key[0] not in NAMED:
            return False
        is_fixed = isinstance(value, tuple | frozenset | property | classmethod | ModuleType | enum.Enum | Recipe)
        return key[1] in self.assigned or not (is_fixed or is_constant(value) or callable(value))

    def settings(self) -> dict[Path, Any]:
        """The values that another process might not find in its own copy of the user's modules."""
        return {
            (*node.path, key): value
            for node in self.nodes.values()
            for key, value in node.parts.items()
            if key[0] in NAMED and not (node.is_state or self.may_change(key, value))
            if is_constant(value) or (self.is_compiled and isinstance(value, np.ndarray))
        }

    def is_library(self, module: Any) -> bool:
        """Whether the module of this name came with Python or was installed, and is not the callable's own."""
        package, file = str(module).partition(".")[0], getattr(sys.modules.get(module), "__file__", None)
        if package == "tsfast" or not file:
            return package == "tsfast" or package in sys.stdlib_module_names
        return package not in (self._home, "__main__") and _is_installed(file)

    def content_of(self, item: Any) -> Any:
        """What there is to say of a leaf. None for a node."""
        if hasattr(type(item), "__array__"):  # a data frame or a tensor too
            with contextlib.suppress(Exception):
                array = np.asarray(item)
                return digest([list(map(short, array.flat)), array.shape] if array.dtype.hasobject else array)
        if isinstance(item, Storable):
            with contextlib.suppress(ValueError):  # not every agent can be saved
                return digest(item)
        if isinstance(item, set | frozenset):
            return sorted(repr(each) if is_constant(each) else name_of(each) for each in item)
        if isinstance(item, enum.Enum):
            return item.name, short(item.value)
        if isinstance(item, enum.EnumMeta):
            return [self.content_of(member) for member in list[Any](item)]
        if isinstance(item, PurePath):
            return item.name
        is_foreign = (isinstance(item, type) or is_jitted(item)) and self.is_library(item.__module__)
        return name_of(item) if is_foreign or isinstance(item, CodeType | logging.Logger | Storable) else None

    def parts_of(self, item: Any) -> dict[Key, Any]:
        if isinstance(item, list | tuple | deque):
            return _keyed("item", item)
        if isinstance(item, dict):
            return _keyed("key", list(item)) | _keyed("item", list(item.values()))
        if isinstance(item, functools.partial):
            return {("function", 0): item.func} | _keyed("item", item.args) | _keyed("keyword", item.keywords)
        if isinstance(item, MethodType):
            return _keyed("item", [item.__func__, item.__self__])
        if isinstance(item, property):
            return _keyed("item", [item.fget, item.fset, item.fdel])
        if isinstance(item, staticmethod | classmethod):
            return _keyed("item", [item.__func__])
        if isinstance(item, functools.cached_property):
            return _keyed("item", [item.func])
        if isinstance(item, ModuleType):
            named = {name: vars(item)[name] for name in self._attributes & vars(item).keys() if name[:2] != "__"}
            if self.is_library(item.__name__):
                numeric = {name: value for name, value in named.items() if isinstance(value, numbers.Number)}
                return {("name", 0): item.__name__} | _keyed("attribute", numeric)
            return _keyed("attribute", named)
        if isinstance(item, type) and type(item).__module__.startswith("numba."):  # a jitclass has its id in its name
            return _keyed("method", vars(item)["class_type"].methods)
        if isinstance(item, type):
            return self._of_class(item)
        if isinstance(item, FunctionType) and not self.is_library(item.__globals__.get("__name__")):
            return self._of_function(item)
        if is_jitted(item):
            return {("function", 0): item.py_func} | _keyed("option", _numeric_options(item))
        own = getattr(item, "__dict__", {})
        if "__wrapped__" in own and self.is_library(type(item).__module__):  # such as a cached function
            return {("function", 0): own["__wrapped__"]}
        if isinstance(item, FunctionType):
            return {("name", 0): item.__name__} | _keyed("cell", _closure(item))
        if callable(item) and self.is_library(type(item).__module__) and _has_name(item):
            return {("name", 0): name_of(item)}  # such as np.log, or scipy.stats.norm
        slots = {name: getattr(item, name, None) for name in getattr(type(item), "__slots__", ())}
        return {("class", 0): type(item)} | _keyed("field", slots | own)

    def _of_function(self, function: FunctionType) -> dict[Key, Any]:
        names, namespace = names_in(function.__code__), function.__globals__
        self._attributes |= names.attributes
        self.assigned |= names.assigned
        return (
            {("code", 0): function.__code__}
            | _keyed("item", function.__defaults__ or ())
            | _keyed("keyword", function.__kwdefaults__ or {})
            | _keyed("cell", _closure(function))
            | _keyed("global", {name: namespace[name] for name in names.globals & namespace.keys()})
            | _keyed("attribute", {name: value for name, value in vars(function).items() if name[:2] != "__"})
        )

    def _of_class(self, kind: type) -> dict[Key, Any]:
        """What Python writes into a class differs between its versions, so only what the user wrote counts."""
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()

        def is_written(name: str, value: Any) -> bool:
            if hasattr(kind, "_make") and (
                (name[0] == "_" and name[1] != "_") or name in vars(kind).get("_fields", ())
            ):
                return name == "_fields"  # of a named tuple
            if not name.startswith(("__", "_abc_")):
                return True
            if not isinstance(value, FunctionType) or name.startswith("__annotate"):
                return False
            is_generated = fields and value.__code__.co_filename == "<string>" and name not in OWN_IN_DATACLASS
            return not (is_generated or self.is_library(value.__globals__.get("__name__")))

        defaults = {
            field.name: field.default_factory if callable(field.default_factory) else field.default for field in fields
        } | vars(kind).get("_field_defaults", {})
        written = {name: value for name, value in vars(kind).items() if is_written(name, value)}
        return _keyed("item", kind.__bases__) | _keyed("attribute", written) | _keyed("default", defaults)


OWN_IN_DATACLASS = ("__post_init__", "__call__")


def _keyed(kind: str, values: Any) -> dict[Key, Any]:
    pairs = sorted(values.items(), key=lambda pair: str(pair[0])) if isinstance(values, dict) else enumerate(values)
    return {(kind, name): value for name, value in pairs}


def _has_name(item: Any) -> bool:
    home = getattr(sys.modules.get(type(item).__module__), "__dict__", {})
    return "__name__" in dir(item) or any(value is item for value in home.values())


def _closure(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def _numeric_options(jitted: Any) -> dict[str, Any]:
    return {name: jitted.targetoptions[name] for name in ("fastmath", "error_model") if name in jitted.targetoptions}


@functools.cache
def _is_installed(file: str) -> bool:
    path = PurePath(file)
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or path.is_relative_to(sysconfig.get_path("stdlib"))
