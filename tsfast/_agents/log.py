"""Teach an agent a whole log, or none of it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.driver import Driver
from tsfast._engines.roles.selector import Selector
from tsfast._problems.codec import Codec
from tsfast._storage import snapshot

from . import rows

SECONDS_A_CALL = 0.05  # Ctrl-C is heard between two calls


def learn(driver: Driver, engine: Selector[Any], actions: Any, observations: Any, counts: Any) -> None:
    codec = engine.codec()
    _require_aligned(actions, observations, counts)
    given, actions = actions, _column("actions", codec.action_rows(actions))
    if not hasattr(given, "iloc"):
        _require_unkeyed(actions, observations=observations, counts=counts)
    if not hasattr(observations, "columns"):
        observations = _column("observations", observations)
    if len(actions) != len(observations):
        raise ValueError(f"actions has {len(actions):,} rows, but observations has {len(observations):,}")
    times = rows.counts_of(counts, len(actions), "action")
    observations = _column("observations", codec.observation_rows(observations, actions, times))
    arrays = _as_arrays(driver, codec, actions, observations) or _translated(driver, codec, actions, observations)

    def teach(start: int, stop: int, learns: bool) -> None:
        status, row = driver.update_rows(arrays[0][start:stop], arrays[1][start:stop], times[start:stop], learns)
        if status:
            action, observation = (_shown(column[start + row]) for column in (actions, observations))
            with checks.naming(f"row {start + row}"):
                codec.round(action, observation)  # its errors say more
                raise rows.refusal(status, action, observation)

    # Whether the prior can explain a row depends on those before it, so a bad one may be found only part of the way.
    with driver as kernel, snapshot.undone_on_error(kernel) as put_back:
        if kernel.objects is None:
            driver.earlier = lambda: put_back(Driver(engine.kernel(), driver.space).kernel)
        teach(0, len(times), False)
        start, step = 0, 1
        while start < len(times):
            began = time.monotonic()
            teach(start, start + step, True)
            start += step
            step = step * 2 if time.monotonic() < began + SECONDS_A_CALL else max(step // 2, 1)


def _require_aligned(*columns: Any) -> None:
    labels = [column.index for column in columns if hasattr(column, "iloc")]
    if not all(labels[0].equals(other) for other in labels[1:] if len(other) == len(labels[0])):
        raise ValueError("the columns have different indices: align them, or use .to_numpy() to go by position")


def _require_unkeyed(actions: Any, **columns: Any) -> None:
    """Columns go by position. One that `value_counts` or `groupby` has labelled by action would be misread."""
    for name, column in columns.items():
        if hasattr(column, "iloc") and len(column) == len(actions) and not containers.counts_rows(column.index):
            labels, played = list(map(_key, column.index)), list(map(_key, actions))
            if labels != played and Counter(labels) == Counter(played):
                raise ValueError(
                    f"{name} is labelled by the actions in another order, which is ambiguous: "
                    "use .loc[actions] to go by the labels, or .to_numpy() to go by position"
                )


def _key(action: Any) -> Any:
    """One form for an arm, and for a tuple, a list or an array of it."""
    if containers.is_scalar(action) or not isinstance(action, Iterable):
        return _shown(action)
    parts = tuple(map(_key, action))
    return parts[0] if len(parts) == 1 else parts


def _column(name: str, value: Any) -> Any:
    if hasattr(value, "iloc") or (isinstance(value, np.ndarray) and value.ndim):
        array = np.asarray(containers.unmasked(name, value))
        return array.tolist() if array.dtype == object else array
    return containers.items(name, value, "a column, with an entry for each round")


def _shown(entry: Any) -> Any:
    return entry.tolist() if isinstance(entry, np.ndarray | np.generic) else entry


def _as_arrays(driver: Driver, codec: Codec, actions: Any, observations: Any) -> tuple[Ints, Floats] | None:
    """Columns that hold nothing but numbers, unless those are labels."""
    space = driver.space
    if codec.numbers_actions and not space.action_form:
        return None
    kinds = {type(row) for column in (actions, observations) if isinstance(column, list) for row in column}
    if any(hasattr(kind, "iloc") for kind in kinds):  # a row's labels may say which arm each entry is for
        return None
    try:
        played = rows.rows("actions", actions, len(actions), space.action_width, "round")
        seen = rows.rows("observations", observations, len(actions), space.observation_width, "round")
        if played.dtype == bool or (seen.dtype == bool and codec.sees_positions):
            return None
        return rows.whole("actions", played, True), np.ascontiguousarray(seen, np.float64)
    except (TypeError, ValueError, OverflowError):
        return None


def _translated(driver: Driver, codec: Codec, actions: Any, observations: Any) -> tuple[Ints, Floats]:
    played = np.empty((len(actions), driver.space.action_width), np.int64)
    seen = np.empty((len(actions), driver.space.observation_width))
    for row, (action, observation) in enumerate(zip(actions, observations, strict=True)):
        with checks.naming(f"row {row}"):
            played[row], seen[row] = codec.round(action, observation)
    return played, seen
