"""Compile a user's index, and spot-check that it is monotone."""

from __future__ import annotations

import functools
import inspect
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._core.index.formulas import CompiledFormula, Formula
from tsfast._storage.code import Code

SIGNATURES = ("double (double, double, double)", "double (double, double, double, void *)")
SPOTS = 3000
ROUNDING = 1e-9  # a smaller step the wrong way, relative to the index, is not held against it
_COMPILING = threading.RLock()  # so that a job's threads compile once


def _is_low_level(index: Any) -> bool:
    import scipy

    return isinstance(index, scipy.LowLevelCallable)


def check_kind(index: Any) -> Any:
    if _is_low_level(index):
        if index.signature not in SIGNATURES:
            raise TypeError(f"index must have the signature {' or '.join(SIGNATURES)}, not {index.signature}")
        return index
    if not inspect.isfunction(_plain(index)):
        raise TypeError(
            f"index must be a function of (mean, plays, t) or a scipy.LowLevelCallable, not {index!r:.60}. "
            "A policy that keeps more than that is a CustomPolicy"
        )
    _other_arguments(index)
    return index


def _plain(index: Any) -> Any:
    """The Python function under a partial, or under one of Numba's decorators."""
    function = index.func if isinstance(index, functools.partial) else index
    return function if inspect.isfunction(function) else getattr(function, "__wrapped__", function)


def _other_arguments(index: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """What partials and defaults give the plain function before (mean, plays, t), and after."""
    before, keywords = (index.args, index.keywords) if isinstance(index, functools.partial) else ((), {})
    try:
        bound = inspect.signature(_plain(index)).bind(*before, 0.0, 1.0, 1.0, **keywords)
    except TypeError as error:
        raise TypeError(f"index must take (mean, plays, t), but such a call has an error: {error}") from None
    bound.apply_defaults()
    return before, (*bound.args[len(before) + 3 :], *bound.kwargs.values())


def formula(code: Code, monotone: bool) -> Formula:
    _ = code.function  # one from a file is refused, even if its like has been compiled
    with _COMPILING:
        function, many = _ready(code, monotone)
    return CompiledFormula(function, monotone, functools.partial(_explain, code), many)


@functools.lru_cache(maxsize=128)
def _ready(code: Code, monotone: bool) -> tuple[Any, Any]:
    """Numba freezes the globals that a function reads, but a `Code` made after they change is another key."""
    if not monotone:
        return (code.function, None) if _is_low_level(code.function) else _compile(code)
    function, many = _ready(code, False)
    _spot_check(code.name, CompiledFormula(function, False, None))
    return function, many


def _compile(code: Code) -> tuple[Any, Any]:
    """C functions for one index and for many. They cannot raise, so `_explain` calls again in Python to see why."""
    import scipy

    numba = checks.optional("numba", "numba")
    options = getattr(code.function, "targetoptions", {})
    inner = numba.njit(**{key: options[key] for key in ("fastmath", "error_model") if key in options})
    inner = inner(_plain(code.function))
    before, after = _other_arguments(code.function)

    def one(mean: float, plays: float, t: float) -> float:
        try:
            return inner(*(before + (mean, plays, t) + after))  # noqa: RUF005  # Numba unpacks only one tuple
        except Exception:
            return math.nan

    def many(means: Any, plays: Any, n: int, t: float, out: Any) -> None:
        try:
            for i in range(n):
                out[i] = inner(*(before + (means[i], plays[i], t) + after))  # noqa: RUF005
        except Exception:
            out[0] = math.nan

    real, reals = numba.float64, numba.types.CPointer(numba.float64)
    try:
        compiled = numba.cfunc(real(real, real, real))(one)
        filling = numba.cfunc(numba.void(reals, reals, numba.intp, real, reals))(many)
    except Exception as error:
        raise TypeError(
            f"Numba cannot compile the index {code.name}. It must return one number, and may use arithmetic, math, "
            "NumPy's functions of numbers, and functions of your own that have @numba.njit. "
            f"A CustomPolicy may run any Python. Numba says: {error}"
        ) from None
    function = compiled.ctypes
    function.owner = compiled  # which holds the machine code
    return scipy.LowLevelCallable(function), filling


def _explain(code: Code, mean: float, plays: float, t: float) -> BaseException:
    point = f"mean={mean:.15g}, plays={plays:.15g}, t={t:.15g}"
    if not _is_low_level(code.function):
        try:
            with np.errstate(all="ignore"):
                (code.function if isinstance(code.function, functools.partial) else _plain(code.function))(
                    mean, plays, t
                )
        except Exception as error:
            if not str(error).startswith(("math domain error", "expected a ")):  # compiled, that is a NaN
                return error
    return ValueError(f"the index {code.name} is NaN at {point}")


def _spot_check(name: str, index: Callable[[float, float, float], float]) -> None:
    """Step each argument a little or a lot, from points all over a run's range. A NaN is left for the run to meet."""
    rng = np.random.default_rng(0)
    for spot in range(SPOTS):
        t = float(round(10 ** (15 * rng.random() ** 2)))
        plays = float(round((4 * t) ** rng.random()))  # a lower bound may pair a late count with an early round
        mean = [rng.random(), round(rng.random() * plays) / plays, 10 ** (-9 * rng.random()), 0, 1][spot % 5]
        step = 10 ** (-3 * rng.random())
        point = {"mean": float(mean), "plays": plays, "t": t}
        steps = {
            "mean": mean + step * (1 - mean),
            "plays": plays + math.ceil(step * plays),
            "t": t + math.ceil(step * t),
        }
        value = index(*point.values())
        for argument, later in steps.items():
            moved = index(*(point | {argument: later}).values())
            fall = moved - value if argument == "plays" else value - moved
            if fall > ROUNDING * min(abs(value), abs(moved)) + 1e-15:
                raise ValueError(
                    f"the index {name} is declared monotone, but it {'rises' if argument == 'plays' else 'falls'} with "
                    f"{argument}: from {value:.12g} at {', '.join(f'{k}={v:.15g}' for k, v in point.items())} to "
                    f"{moved:.12g} at {argument}={later:.15g}. With monotone=False every round is played"
                )
