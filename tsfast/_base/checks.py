"""Turn what users pass into checked, private values, or raise an error that names the cause."""

from __future__ import annotations

import contextlib
import importlib
import numbers
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import containers

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
ArrayT = TypeVar("ArrayT", bound=np.ndarray)

MAX_ROUNDS = 10**15  # counts must stay exact as doubles
ROW_TOLERANCE = 1e-6  # loose enough for rows that were normalised in float32


def frozen(array: ArrayT) -> ArrayT:
    array.flags.writeable = False
    return array


def integer(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """A whole number in [low, high]. Whole floats such as 1e6 count."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {'NaN' if value != value else value}")
    whole = int(value)  # type: ignore[call-overload]
    if whole < low:
        bound = "must not be negative" if low == 0 else f"must be at least {low:,}"
        raise ValueError(f"{name} {bound}, but is {whole:,}")
    if high is not None and whole > high:
        raise ValueError(f"{name} must be at most {'10^15' if high == MAX_ROUNDS else high}, but is {value}")
    return whole


def number(name: str, value: Any) -> float:
    """One finite real number."""
    return float(reals(name, value, ndim=0))


def fraction(name: str, value: Any) -> float:
    """One number strictly between 0 and 1."""
    checked = number(name, value)
    if not 0 < checked < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, but is {checked}")
    return checked


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """One of some lower-case words, in any case."""
    if not isinstance(value, str) or value.lower() not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value.lower()


def arms(name: str, value: Any, n_arms: int) -> list[int]:
    """Distinct, known arms, in the order given. A set's are ascending."""
    listed = containers.chosen(name, value, "a collection of arms")
    checked = [integer(f"an arm of {name}", arm, -(2**63)) for arm in listed]
    for arm in checked:
        if not 0 <= arm < n_arms:
            raise ValueError(f"{name} has the unknown arm {arm}: the arms are 0 to {n_arms - 1}")
    if len(set(checked)) < len(checked):
        raise ValueError(f"{name} has a repeated arm: {tuple(checked)}")
    return checked


def reject(name: str, array: np.ndarray, bad: np.ndarray, rule: str) -> None:
    """Raise for the first entry that `bad` marks."""
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        where = f"[{', '.join(map(str, index))}]" if index else ""
        value = "NaN" if np.isnan(array[index]) else array[index]
        raise ValueError(f"{name} {rule}, but {name}{where} is {value}")


def numeric(name: str, value: Any) -> np.ndarray:
    """An array of real numbers, of any type. It may be the caller's own."""
    containers.unmasked(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has a ragged shape: its rows differ in length") from None
    is_numeric = array.dtype.kind in "biuf" or (
        array.dtype.kind == "O" and all(isinstance(x, numbers.Real) for x in array.flat)
    )
    if not is_numeric:
        raise TypeError(f"{name} must hold real numbers, {_instead_of_numbers(value, array)}")
    return array


def _instead_of_numbers(value: Any, array: np.ndarray) -> str:
    """The start of a large table's text would not show what is wrong with it."""
    if hasattr(value, "toarray"):
        return "not a sparse matrix: use .toarray()"
    if array.dtype.kind != "O" or array.ndim == 0:
        return f"not {value!r:.60}"
    index, entry = next((index, x) for index, x in np.ndenumerate(array) if not isinstance(x, numbers.Real))
    if hasattr(value, "iloc") and array.ndim == 2:
        return f"but its column {value.columns.tolist()[index[1]]!r:.60} has {entry!r:.60}"
    return f"but its entry [{', '.join(map(str, index))}] is {entry!r:.60}"


def reals(name: str, value: Any, ndim: int | None = None) -> Floats:
    """A finite, non-empty float64 copy, contiguous and read-only."""
    array = numeric(name, value)
    if ndim is not None and array.ndim != ndim:
        wanted = "be a single number" if ndim == 0 else f"have {ndim} dimension{'s' * (ndim > 1)}"
        raise ValueError(f"{name} must {wanted}, but has shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} must not be empty, but has shape {array.shape}")
    array = np.array(array, dtype=np.float64, order="C")
    reject(name, array, ~np.isfinite(array), "must be finite")
    return frozen(array)


def probabilities(name: str, value: Any, ndim: int | None = None) -> Floats:
    array = reals(name, value, ndim)
    reject(name, array, (array < 0) | (array > 1), "must hold probabilities in [0, 1]")
    return array


def positives(name: str, value: Any, ndim: int | None = None) -> Floats:
    array = reals(name, value, ndim)
    reject(name, array, array <= 0, "must be positive")
    return array


def _normalised(array: Floats) -> Floats:
    """Rows scaled to sum to 1. Rows that already do are left alone, so a saved problem reloads bit for bit."""
    totals = array.sum(axis=-1, keepdims=True)
    return frozen(array / np.where(abs(totals - 1) <= 1e-14, 1.0, totals))


def for_each(name: str, array: Floats, count: int) -> Floats:
    """An entry for each of `count` arms or jobs, from one checked number or from as many."""
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be a number or have shape ({count},), but has shape {array.shape}")
    return frozen(np.full(count, array))


def distributions(name: str, value: Any, ndim: int) -> Floats:
    """Probabilities whose last axis sums to 1."""
    array = probabilities(name, value, ndim)
    totals = array.sum(axis=-1)
    bad = abs(totals - 1) > ROW_TOLERANCE
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        row = ", ".join([*map(str, index), ":"])
        raise ValueError(f"each row of {name} must sum to 1, but {name}[{row}] sums to {totals[index]:.9g}")
    return _normalised(array)


def weights(name: str, value: Any, count: int) -> Floats:
    """`count` prior weights, scaled to sum to 1. None means uniform."""
    if value is None:
        return frozen(np.full(count, 1 / count))
    array = reals(name, value, ndim=1)
    if len(array) != count:
        raise ValueError(f"{name} must have shape ({count},), but has shape {array.shape}")
    reject(name, array, array < 0, "must not be negative")
    if not array.any():
        raise ValueError(f"{name} must not all be zero")
    return _normalised(array / array.max() if array.max() > 1 else array)


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    """The root of all randomness. A Generator gives up 128 bits, so using it again gives a new stream."""
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(int.from_bytes(seed.bytes(16), "little"))
    if seed is not None and not isinstance(seed, numbers.Real):
        raise TypeError(f"seed must be an int, a SeedSequence, a Generator or None, not {seed!r}")
    return np.random.SeedSequence(None if seed is None else integer("seed", seed))


def child_seed(root: np.random.SeedSequence, *key: int) -> np.random.SeedSequence:
    """A child by position: unlike `spawn`, this leaves `root` as it was."""
    return np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, *key), pool_size=root.pool_size)


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Begin the message of an error about bad input with where it arose, if `place` is not empty."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if place and error.args == (str(error),):
            error.args = (f"{place}: {error}",)
        raise


def reworded(error: Exception, before: str = "", after: str = "") -> Exception:
    """The same error with more text. One that writes its own message becomes the cause of a RuntimeError."""
    text, arguments = str(error), error.args
    if len(arguments) <= 1:
        error.args = (f"{before}{text or type(error).__name__}{after}",)
        if str(error) != text:
            return error
        error.args = arguments
    wrapper = RuntimeError(f"{before}{type(error).__name__}: {text}{after}")
    wrapper.__cause__ = error
    return wrapper


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with the {extra!r} extra, "
            f"tsfast-bandits[{extra}]: run pip install '.[{extra}]' in the tsfast checkout"
        ) from error
