"""Objects that are fully described by plain arguments. Pickling, copying and saving all go through these."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

StorableT = TypeVar("StorableT", bound="Storable")
LAST_BITS = 1e-14

FORMAT = 2  # of the arguments, in files and in pickles
Arguments = dict[str, Any]
Step = Callable[[Arguments], Arguments]
STEPS: list[tuple[int, type, Step]] = []  # `tsfast._migration` fills it


class Storable:
    """Saved files name these classes and their arguments, so changing either needs a step in `_migration.py`."""

    _known: ClassVar[dict[str, type[Storable]]] = {}  # all that a file can ask for
    _stored_as: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("tsfast."):  # a user's subclass is saved as the class it extends
            cls._stored_as = cls.__name__
            Storable._known[cls.__name__] = cls

    def _arguments(self) -> dict[str, Any]:
        """Arrays, numbers, strings, None, other storables, and lists, tuples and string-keyed dicts of these."""
        raise NotImplementedError

    @classmethod
    def _rebuild(cls: type[StorableT], arguments: dict[str, Any]) -> StorableT:
        """The arguments may come from a file, so this checks them."""
        return cls(**arguments)

    @classmethod
    def _from_format(cls: type[StorableT], format_: int, arguments: Arguments) -> StorableT:
        """The way in for every file and pickle."""
        if format_ > FORMAT:
            raise ValueError(f"this {cls.__name__} is in format {format_}, from a newer tsfast: upgrade this one")
        return cls._rebuild(migrated(cls, format_, arguments, until=FORMAT))

    @classmethod
    def _from_arguments(cls: type[StorableT], arguments: Arguments) -> StorableT:
        """What pickles of format 1 call. Override `_rebuild`, never this."""
        return cls._from_format(1, arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_format, (FORMAT, self._arguments())


class Recipe(Storable):
    """An immutable storable. Its caches are never stored, and its copies share them."""

    def __copy__(self) -> Recipe:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Recipe:
        return self


def migrates(format_: int, kind: type) -> Callable[[Step], Step]:
    """Mark a function that turns `kind`'s arguments in this format into those of the next."""

    def register(step: Step) -> Step:
        STEPS.append((format_, kind, step))
        STEPS.sort(key=lambda entry: entry[0])
        return step

    return register


def migrated(kind: type, format_: int, arguments: Arguments, until: int) -> Arguments:
    for written, base, step in STEPS:
        if format_ <= written < until and issubclass(kind, base):
            arguments = step(arguments)
    return arguments


def meaning(item: Storable) -> tuple[str, dict[str, Any]]:
    """A `memory_limit` changes no result, so it is left out."""
    return item._stored_as, {key: value for key, value in item._arguments().items() if key != "memory_limit"}


def are_alike(first: Any, second: Any) -> bool:
    """Whether two values hold the same, but for the last bits in which two machines' powers and logarithms differ."""
    if isinstance(first, Storable) and isinstance(second, Storable):
        return are_alike(meaning(first), meaning(second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(are_alike(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(are_alike, first, second))
    if all(isinstance(each, np.ndarray) and each.dtype.kind == "f" for each in (first, second)):
        return first.shape == second.shape and np.allclose(first, second, rtol=LAST_BITS, atol=0)
    return digest(first) == digest(second)


def digest(value: Any) -> str:
    """Equal for two values just when they hold the same."""
    hasher = hashlib.sha256()

    def add(item: Any) -> None:
        if isinstance(item, Storable):
            add(meaning(item))
        elif isinstance(item, np.ndarray):
            add((item.dtype.str, item.shape))
            hasher.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        elif isinstance(item, dict):
            add(sorted(item.items()))
        elif isinstance(item, list | tuple):
            hasher.update(b"%d[" % len(item))
            for entry in item:
                add(entry)
        else:
            hasher.update(f"{item.item() if isinstance(item, np.generic) else item!r};".encode())

    add(value)
    return hasher.hexdigest()
