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

Names = Mapping[Any, int]  # the number of the arm that each edge is, or of the action that each label is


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


def is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or (isinstance(value, numbers.Real) and value != value)


# Values for each of several things: arms, jobs, machines or actions. A key is a thing's number, or one of its `names`.
# A mapping must have such keys. So must a Series whose labels are like the names. Any other Series goes by position,
# since its labels may be those of the rows that it was cut from.


def edge_names(edges: Sequence[tuple[Any, Any]], directed: bool) -> Names:
    forward = {edge: i for i, edge in enumerate(edges)}
    if directed:
        return forward
    return {key: i for edge, i in forward.items() for key in (edge[::-1], frozenset(edge))} | forward


def labels_of(value: Any) -> list[Any] | None:
    """A mapping's keys, or the labels of the rows of a Series or a data frame."""
    return list(value) if isinstance(value, Mapping) else value.index.tolist() if hasattr(value, "iloc") else None


def _numbers(name: str, labels: list[Any], names: Names | None) -> list[Any]:
    """The labels, with names turned into numbers."""
    if not names:
        return labels
    unknown = [label for label in labels if label not in names]
    if not unknown:
        found = [names[label] for label in labels]
        if found != labels and set(found) == set(labels):
            raise ValueError(f"{name} has keys that may be names or positions, which differ here: give a list")
        return found
    if any(isinstance(x, tuple | frozenset) or (isinstance(x, str) and x in names) for x in labels):
        raise ValueError(f"{name} has the unknown key {unknown[0]!r:.60}: keys are like {_shown([0], names)[1:-1]}")
    return labels


def _shown(wanted: Sequence[int], names: Names | None) -> str:
    name_of = {number: key for key, number in (names or {}).items()}
    return f"({', '.join(repr(name_of.get(number, number)) for number in wanted[:6])}{', ...' * (len(wanted) > 6)})"


def counts_rows(index: Any) -> bool:
    """Whether these are the labels that pandas gives when it is given none."""
    return index.name is None and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _places(keys: list[Any], wanted: Sequence[int], entries: Sequence[Any] = ()) -> list[int] | None:
    """Where each of `wanted` is among `keys`, if those are all the keys, but for some whose entries are missing."""
    place = {key: i for i, key in enumerate(keys)}
    if len(place) < len(keys) or not all(key in place for key in wanted):
        return None
    places = [place.pop(key) for key in wanted]
    return places if all(entries and is_missing(entries[i]) for i in place.values()) else None


def _mismatch(name: str, labels: list[Any], wanted: Sequence[int], noun: str, names: Names | None) -> ValueError:
    return ValueError(f"{name} must have a key for each {noun} of {_shown(wanted, names)}, not {tuple(labels)!r:.100}")


def by_key(
    name: str, value: Any, wanted: Sequence[int], meaning: str, noun: str, names: Names | None = None
) -> list[Any]:
    """An entry for each of `wanted`: in their order, or by key."""
    if not is_keyed(value):
        return items(name, value, meaning)
    is_mapping = isinstance(value, Mapping)
    labels, entries = labels_of(value) or [], list(value.values() if is_mapping else value)
    if not is_mapping and len(value) <= len(wanted) and counts_rows(value.index):
        return entries
    keys = _numbers(name, labels, names)
    if (places := _places(keys, wanted, entries)) is not None:
        return [entries[i] for i in places]
    if is_mapping or keys is not labels:
        raise _mismatch(name, labels, wanted, noun, None if keys is labels else names)
    return entries


def rows_by_key(
    name: str, frame: Any, wanted: Iterable[Sequence[int]], width: int, names: Names | None = None
) -> list[list[Any]] | None:
    """`by_key` for each row of a data frame, or None if its `width` columns go by position.

    The columns mean the same in every row. A row of which nothing is wanted is ignored.
    """
    labels = frame.columns.tolist()
    keys, is_counted = _numbers(name, labels, names), counts_rows(frame.columns)
    fits = keys is labels and len(keys) == width
    if not all(isinstance(key, numbers.Real) for key in keys):
        return None
    if fits and is_counted and type(frame.columns).__name__ == "RangeIndex":
        return None
    rows = [(each, row if each else ()) for each, row in zip(wanted, frame.itertuples(False, None), strict=True)]
    places = [_places(keys, each, row) if each else [] for each, row in rows]
    if fits and not any(is_missing(entry) for _, row in rows for entry in row):
        if all(found is None or found == list(range(len(found))) for found in places):
            return None
        if is_counted or None in places:
            raise ValueError(
                f"the columns of {name} may stand for arms or for places in the action: "
                'use .to_dict("records") to go by arm, or .to_numpy() to go by position'
            )
    if None in places:
        each, row = rows[i := places.index(None)]
        given = [label for label, entry in zip(labels, row, strict=True) if not is_missing(entry)]
        raise _mismatch(f"row {i} of {name}", given, each, "arm", None if keys is labels else names)
    return [[row[i] for i in found or ()] for found, (_, row) in zip(places, rows, strict=True)]


def one_each(name: str, value: Any, names: Names | None = None, noun: str = "arm") -> Any:
    """What has an entry for each of 0, 1, 2, ..., put in that order.

    Labels that are just those numbers in another order are refused, unless their index has a name: they may be what is
    left of a data frame's row numbers after it was sorted.
    """
    if (labels := labels_of(value)) is None:
        return value
    if isinstance(value, Mapping):
        return by_key(name, value, _every(name, labels, names), "", noun, names)
    if (order := _order_of(name, value.index, names, noun)) is None:
        return value
    if value.index.name is None and set(labels) == set(order):
        raise ValueError(
            f"{name} is labelled 0 to {len(value) - 1} in another order: "
            "use .sort_index() to go by the labels, or .to_numpy() to go by position"
        )
    return value.iloc[order].reset_index(drop=True)


def one_each_in_rows(name: str, value: Any, names: Names | None = None, noun: str = "arm") -> Any:
    """The same for each row of a list, or for the columns of a data frame."""
    if _is_pandas(value, 2):
        order = _order_of(name, value.columns, names, noun)
        return value if order is None else value.iloc[:, order].set_axis(range(len(order)), axis=1)
    if not (isinstance(value, list | tuple) or (_is_pandas(value, 1) and value.dtype == object)):
        return value
    return [
        by_key(name, row, _every(name, labels_of(row) or [], names), "", noun, names) if is_keyed(row) else row
        for row in value
    ]


def _every(name: str, labels: list[Any], names: Names | None) -> range:
    return range(max(names.values()) + 1 if names and _numbers(name, labels, names) is not labels else len(labels))


def _order_of(name: str, index: Any, names: Names | None, noun: str) -> list[int] | None:
    """Where each of 0, 1, 2, ... is in a pandas index, or None if its labels are no keys."""
    if counts_rows(index):
        return None
    labels = index.tolist()
    keys, wanted = _numbers(name, labels, names), _every(name, labels, names)
    if (order := _places(keys, wanted)) is None and keys is not labels:
        raise _mismatch(name, labels, wanted, noun, names)
    return order


def beside(action: Any, observation: Any) -> Any:
    """Two columns of the same rows are paired by those rows, whose labels are then no arms."""
    are_paired = _is_pandas(action, 1) and _is_pandas(observation, 1) and action.index.equals(observation.index)
    return list(observation) if are_paired else observation
