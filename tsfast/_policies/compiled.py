"""A policy written by the user as three functions, two of which Numba compiles."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._core.agents.compiled import CompiledKernel
from tsfast._storage.code import Code

from . import jit
from .base import Policy

NO_HORIZON = "start needs to know how many rounds there will be: give the agent horizon="


@dataclass(frozen=True)
class CompiledPolicy(Policy):
    """Your own algorithm, with state and a generator, in compiled code. It needs the `numba` extra.

    Every round is played. Rewards are the problem's own, so they are not scaled, and a cost is a negative reward.

    Args:
        start: `start(n, horizon)` returns the state with which every run begins: an array, or a tuple of arrays. It
            runs in Python, and must not be random. In an `Agent` that was given no horizon, `horizon` is None.
        select: `select(state, t, rng)` returns the index of one of the n actions in `problem.actions`, once t rounds
            have been learnt. `rng` is a NumPy `Generator`.
        update: `update(state, action, reward)` changes the state in place.
        per_arm: `select` then returns a score for each of n arms, the action with the largest scores is played, and
            `update` is called for each arm seen.
        name: Its label in tables and plots. By default the name of `select`.

    Raises:
        TypeError: If a function does not take these arguments. One that Numba cannot compile is refused on first use.

    Examples:
        >>> def start(n, horizon):
        ...     return np.ones((n, 2))
        >>> def laplace(counts, t, rng):
        ...     return np.argmax(counts[:, 1] / counts.sum(axis=1))
        >>> def update(counts, action, reward):
        ...     counts[action, int(reward)] += 1
        >>> print(ts.CompiledPolicy(start, laplace, update))
        laplace
    """

    start: Any
    select: Any
    update: Any
    _: KW_ONLY
    per_arm: bool = False
    name: str | None = None
    _takes_horizon = True

    def __post_init__(self) -> None:
        if not isinstance(self.start, Code):
            jit.check_call("start", ("n", "horizon"), self.start)
        object.__setattr__(self, "start", Code.of(self.start))
        object.__setattr__(self, "select", jit.code_of("select", ("state", "t", "rng"), self.select))
        object.__setattr__(self, "update", jit.code_of("update", ("state", "action", "reward"), self.update))
        object.__setattr__(self, "per_arm", checks.flag("per_arm", self.per_arm))
        if not isinstance(self.name, str | None):
            raise TypeError(f"name must be a string or None, not {self.name!r:.60}")

    def __str__(self) -> str:
        own, bracket, arguments = self.select.name.partition("(")
        return self.name or ("CompiledPolicy" if own in ("select", "<lambda>") else own) + bracket + arguments

    def _kernels(self, n: int) -> tuple[Callable[..., CompiledKernel], int]:
        """What makes a kernel for n actions or arms, from the rest of its arguments, and the bytes of its state."""
        numba, state = jit.numba(), self._first_state(n)
        from . import stepping

        arrays = [np.array(array, order="C") for array in _arrays(state)]
        plain = arrays[0] if isinstance(state, np.ndarray) else getattr(state, "_make", tuple)(arrays)
        for code in self.select, self.update:
            code.require()  # one from a file is refused, even if its like has been compiled
        spans = tuple(length == n for array in arrays for length in array.shape)
        with jit.COMPILING:
            step = stepping.step_of(self.select, self.update, numba.typeof(plain), spans, self.per_arm)
        return functools.partial(CompiledKernel, step, stepping.explain, arrays, n), sum(a.nbytes for a in arrays)

    def _first_state(self, n: int) -> Any:
        """Runs copy one state, since a call of Python for each would cost more than a short run."""
        start = self.start.function
        try:
            state = start(n, self._horizon)
            arrays = _arrays(state)
        except Exception as error:
            if self._horizon is None and _state_with_a_horizon(start, n):
                raise ValueError(NO_HORIZON) from error
            raise
        if any(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2)):
            raise ValueError("start returned arrays that share memory: make each one by itself")
        is_unfilled = self.start.mentions("empty", "empty_like") and not self.start.mentions("random")
        if not is_unfilled and not all(map(_are_same, arrays, _arrays(start(n, self._horizon)))):
            raise ValueError("start must return the same state each time, so draw only in select")
        nans = _count_nans(arrays) if self._horizon is None else 0  # NumPy turns None into NaN
        if nans and nans > _count_nans(_state_with_a_horizon(start, n) or arrays):
            raise ValueError(NO_HORIZON)
        return state


def _arrays(state: Any) -> list[np.ndarray]:
    arrays = list(state) if isinstance(state, tuple) and state else [state]
    for array in arrays:
        if not isinstance(array, np.ndarray):
            raise TypeError(
                f"start must return an array or a tuple of arrays, but gave {array!r:.60}. "
                "Keep a single number in an array of one entry"
            )
        if array.dtype.hasobject or array.dtype.kind not in "biufcV" or not array.dtype.isnative:
            raise TypeError(f"start must return arrays of numbers, not of {array.dtype}")
    return arrays


def _are_same(first: np.ndarray, second: np.ndarray) -> bool:
    if first.dtype.names:
        return all(_are_same(first[name], second[name]) for name in first.dtype.names)
    return np.array_equal(first, second, equal_nan=True)


def _state_with_a_horizon(start: Any, n: int) -> list[np.ndarray] | None:
    with contextlib.suppress(Exception):
        return _arrays(start(n, 1000))
    return None


def _count_nans(arrays: list[np.ndarray]) -> int:
    return sum(int(np.isnan(array).sum()) for array in arrays if array.dtype.kind == "f")
