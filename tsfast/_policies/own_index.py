"""Compile a user's index, and spot-check that it is monotone."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tsfast._core.index.formulas import CompiledFormula, Formula
from tsfast._storage.code import Code

from . import jit

SIGNATURES = ("double (double, double, double)", "double (double, double, double, void *)")
SPOTS = 3000
ROUNDING = 1e-9  # a smaller step the wrong way, relative to the index, is not held against it


def _is_low_level(index: Any) -> bool:
    import scipy

    return isinstance(index, scipy.LowLevelCallable)


def code_of(index: Any) -> Code:
    if not _is_low_level(index):
        return jit.code_of("index", ("mean", "plays", "t"), index, " or a scipy.LowLevelCallable")
    if index.signature not in SIGNATURES:
        raise TypeError(f"index must have the signature {' or '.join(SIGNATURES)}, not {index.signature}")
    return Code.of(index, is_compiled=True)


def formula(code: Code, monotone: bool) -> Formula:
    code.require()  # one from a file is refused, even if its like has been compiled
    with jit.COMPILING:
        function, many, inner = _ready(code, monotone)
    return CompiledFormula(function, monotone, functools.partial(_explain, code.name, inner), many)


@functools.lru_cache(maxsize=128)
def _ready(code: Code, monotone: bool) -> tuple[Any, Any, Any]:
    if not monotone:
        return (code.function, None, None) if _is_low_level(code.function) else _compile(code)
    ready = _ready(code, False)
    _spot_check(code.name, CompiledFormula(ready[0], False, None))
    return ready


def _compile(code: Code) -> tuple[Any, Any, Any]:
    """C functions for one index and for many. They cannot raise, so `_explain` calls the third to see why."""
    import scipy

    numba = jit.numba()
    real, reals = numba.float64, numba.types.CPointer(numba.float64)
    advice = "A CompiledPolicy is given a generator, rng, to draw from"
    inner, returned = jit.compiled(f"the index {code.name}", code, (real, real, real), advice, for_python=True)
    if not jit.is_number(returned):
        raise TypeError(
            f"Numba cannot compile the index {code.name}: it must return one number, not {returned}. "
            "A CustomPolicy may run any Python"
        )

    def one(mean: float, plays: float, t: float) -> float:
        try:
            value = inner(mean, plays, t)
            return math.nan if value is None else value
        except Exception:
            return math.nan

    def many(means: Any, plays: Any, n: int, t: float, out: Any) -> None:
        try:
            for i in range(n):
                value = inner(means[i], plays[i], t)
                out[i] = math.nan if value is None else value
        except Exception:
            out[0] = math.nan

    compiled = numba.cfunc(real(real, real, real))(one)
    function = compiled.ctypes
    function.owner = compiled  # which holds the machine code
    return scipy.LowLevelCallable(function), numba.cfunc(numba.void(reals, reals, numba.intp, real, reals))(many), inner


def _explain(name: str, inner: Any, mean: float, plays: float, t: float) -> BaseException:
    point = f"mean={mean:.15g}, plays={plays:.15g}, t={t:.15g}"
    try:
        if inner is not None and inner(mean, plays, t) is None:
            return TypeError(f"the index {name} returned None at {point}: every path through it must return a number")
    except Exception as error:
        if len(error.args) == 1:
            error.args = (f"{error.args[0]}, in the index {name} at {point}",)
        return error
    return ValueError(f"the index {name} is NaN at {point}")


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
