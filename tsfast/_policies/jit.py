"""Compile a user's function with Numba, or say why that cannot be done."""

from __future__ import annotations

import functools
import inspect
import re
import threading
from typing import Any

from tsfast._base import checks
from tsfast._storage.code import Code

COMPILING = threading.RLock()  # so that a job's threads compile once
CACHED = type(functools.cache(abs))  # the one wrapper, but for Numba's, that is known to change no value


def numba() -> Any:
    module = checks.optional("numba", "numba")
    if module.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set, but this policy runs only as compiled code: unset it")
    return module


def code_of(role: str, parameters: tuple[str, ...], function: Any, otherwise: str = "") -> Code:
    """Check that `function` is a plain one or Numba's, perhaps in a partial, and takes these parameters."""
    if isinstance(function, Code):  # the first release's pickles do not say that their code is compiled
        return function.as_compiled()
    listed = f"({', '.join(parameters)})"
    if not inspect.isfunction(_unwrapped(function)[0]):
        raise TypeError(
            f"{role} must be a function of {listed}{otherwise}, not {function!r:.60}. Numba cannot compile an object, "
            "or a wrapper that is not its own, but a CustomPolicy may run any Python"
        )
    check_call(role, parameters, _unwrapped(function)[0], function)
    return Code.of(function, is_compiled=True)


def check_call(role: str, parameters: tuple[str, ...], function: Any, given: Any = None) -> None:
    """`given` may be a partial of `function`."""
    before, keywords = (given.args, given.keywords) if type(given) is functools.partial else ((), {})
    try:
        inspect.signature(function, follow_wrapped=not inspect.isfunction(function)).bind(
            *before, *parameters, **keywords
        )
    except TypeError as error:
        raise TypeError(f"{role} must take ({', '.join(parameters)}), but such a call has an error: {error}") from None


def _unwrapped(function: Any) -> tuple[Any, dict[str, Any]]:
    """The Python function under a partial and Numba's decorators, and those of their options that change values."""
    function = function.func if type(function) is functools.partial else function
    options = getattr(function, "targetoptions", {})
    while isinstance(function, CACHED) or (
        type(function).__module__[:6] == "numba." and "__wrapped__" in dir(function)
    ):
        function = function.__wrapped__
    return function, {key: options[key] for key in ("fastmath", "error_model") if key in options}


def _other_arguments(function: Any, count: int) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """What a partial and defaults give the plain function before our `count` arguments, and after."""
    before, keywords = (function.args, function.keywords) if type(function) is functools.partial else ((), {})
    bound = inspect.signature(_unwrapped(function)[0], follow_wrapped=False).bind(*before, *[0] * count, **keywords)
    bound.apply_defaults()
    return before, (*bound.args[len(before) + count :], *bound.kwargs.values())


@functools.lru_cache(maxsize=128)
def compiled(
    what: str, code: Code, types: tuple[Any, Any, Any], about_draws: str, for_python: bool = False
) -> tuple[Any, Any]:
    """A compiled function of three arguments of these types, which checks its bounds, and the type that it returns."""
    (plain, options), (before, after) = _unwrapped(code.function), _other_arguments(code.function, 3)
    common = {"forceinline": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": not for_python}
    outer = inner = numba().njit(boundscheck=True, **common, **options)(plain)
    if before or after:

        @numba().njit(**common)
        def outer(first: Any, second: Any, third: Any) -> Any:
            return inner(*(before + (first, second, third) + after))  # noqa: RUF005  # Numba unpacks only one tuple

    try:
        outer.compile(types)
    except Exception as error:
        raise TypeError(
            f"Numba cannot compile {what}. It may use numbers, arrays, math, much of NumPy, and functions of your own "
            f"that have @numba.njit. A CustomPolicy may run any Python. Numba says: {_without_colour(str(error))}"
        ) from None
    if re.search(r"numba_get_(np|py)_random_state", outer.inspect_llvm(types)):
        raise ValueError(f"{what} draws from np.random or random, which no seed of ours can repeat. {about_draws}")
    return outer, outer.overloads[types].signature.return_type


def _without_colour(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def is_number(kind: Any) -> bool:
    """A function with a path that returns None passes, since that path may never be taken."""
    types = numba().types
    return isinstance(
        kind.type if isinstance(kind, types.Optional) else kind, types.Integer | types.Float | types.Boolean
    )
