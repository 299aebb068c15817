"""Read the collections that users pass. Plain iteration would misread many of them without an error.

A mapping would give its keys, a data frame its column names, a set an arbitrary order, a masked array what it hides,
and a pandas Series its values whatever their labels say. So each argument is read by one of these functions, which
say what it stands for. pandas is recognised without importing it.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, MappingView, Sequence, Set
from typing import Any

import numpy as np


def is_scalar(value: Any) -> bool:
    return value is None or np.isscalar(value) or getattr(value, "ndim", None) == 0


def is_set(value: Any) -> bool:
    """Whether its order is arbitrary. Views of a dict or of a graph are sets too, but keep their order."""
    return isinstance(value, Set) and not isinstance(value, MappingView | Mapping) and not hasattr(value, "_adjdict")


def _is_pandas(value: Any, ndim: int) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == ndim


def is_keyed(value: Any) -> bool:
    return isinstance(value, Mapping) or _is_pandas(value, 1)


def in_order(values: Iterable[Any]) -> list[Any]:
    """Ascending, or by `repr` where the values cannot be compared."""
    listed = list(values)
    try:
        return sorted(listed, key=_without_sets)
    except TypeError:
        return sorted(listed, key=lambda value: repr(_without_sets(value)))


def _without_sets(value: Any) -> Any:
    """Sets compare by inclusion, and print in an order that differs between processes."""
    if isinstance(value, set | frozenset):
        return tuple(in_order(map(_without_sets, value)))
    return tuple(map(_without_sets, value)) if type(value) is tuple else value


def unmasked(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray) and type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them, or leave them out")
    if isinstance(value, list | tuple) and value and isinstance(value[0], np.ndarray | list):
        for row in value:  # NumPy would drop the masks of rows too
            unmasked(name, row)
    return value


def items(name: str, value: Any, meaning: str) -> list[Any]:
    """Entries whose positions matter. A data frame's are its rows."""
    if isinstance(value, Mapping) or is_set(value):
        kind = "a set has no order" if is_set(value) else "a mapping would give only its keys"
        raise TypeError(f"{name} must be {meaning}, not {value!r:.60}: {kind}")
    try:
        rows = value.itertuples(False, None) if _is_pandas(value, 2) else unmasked(name, value)
        iterator = None if isinstance(value, str | bytes) else iter(rows)
    except TypeError:
        iterator = None
    if iterator is None:
        raise TypeError(f"{name} must be {meaning}, not {value!r}")
    return list(iterator)


def members(name: str, value: Any, meaning: str) -> list[Any]:
    """Entries that may come in any order. A set's are sorted, and a mapping's are its keys."""
    if isinstance(value, Mapping):
        return list(value)
    return in_order(value) if is_set(value) else items(name, value, meaning)


def chosen(name: str, value: Any, meaning: str) -> list[Any]:
    """The `members` that are picked from some larger whole. A mapping to truth values picks its true keys."""
    if isinstance(value, Mapping) and all(isinstance(mark, numbers.Real | np.bool_) for mark in value.values()):
        if all(mark in (0, 1) for mark in value.values()):
            return [key for key, mark in value.items() if mark]
        if not all(mark and mark == mark for mark in value.values()):
            raise ValueError(f"{name} has a key whose value is zero or NaN, which may mean 'not': list the keys")
    return members(name, value, meaning)


def looks_like_mask(listed: list[Any], length: int) -> bool:
    """An entry for each of `length` things, all 0 or 1. With repeats, that is no way to list things 0 and 1."""
    is_binary = all(isinstance(entry, numbers.Real) and entry in (0, 1) for entry in listed)
    return len(listed) == length and is_binary and len(set(listed)) < length


def _has_labels(series: Any, keys: Sequence[int]) -> bool:
    """Whether a Series is labelled by just these keys. Labels that only count its rows say nothing."""
    labels = series.index.tolist()
    return len(labels) == len(keys) and set(labels) == set(keys) and labels != list(range(len(labels)))


def by_key(name: str, value: Any, keys: Sequence[int], meaning: str, noun: str) -> list[Any]:
    """An entry for each of `keys`: in their order, or from a mapping or a Series that has them as its keys."""
    if isinstance(value, Mapping):
        if set(value) != set(keys):
            raise ValueError(f"{name} must have a key for each {noun} of {tuple(keys)!r:.60}, not {tuple(value)!r:.60}")
        return [value[key] for key in keys]
    if _is_pandas(value, 1) and _has_labels(value, keys):
        return [value.loc[key] for key in keys]
    return items(name, value, meaning)


def one_each(name: str, value: Any) -> Any:
    """Pass on what has an entry for each of 0, 1, 2, ..., unless its labels and its positions disagree on which."""
    if hasattr(value, "iloc") and _has_labels(value, range(len(value))):
        raise ValueError(
            f"{name} is labelled 0 to {len(value) - 1} in another order: "
            "use .sort_index() to go by the labels, or .to_numpy() to go by position"
        )
    return value
