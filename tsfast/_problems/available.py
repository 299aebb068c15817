"""Read `available=` and `mask=`, which restrict one choice, and other selections of arms or actions."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsfast._base import checks, containers
from tsfast._base.cache import Cache
from tsfast._base.checks import Ints

from .codec import Codec

Mask = NDArray[np.bool_]


class Allowed:
    """Either a `mask` with an entry for each arm, or each action where there are no arms; or some listed actions."""

    def __init__(self, codec: Codec, mask: Mask | None = None, listed: Sequence[Any] = ()) -> None:
        self._codec, self.mask, self._listed, self._known = codec, mask, listed, Cache()

    def vectors(self) -> Ints:
        """`[action, entry]`, in the order of actions. Listed actions need no list of all the others."""
        return self._known.get("vectors", self._find_vectors)

    def indices(self) -> Ints:
        """The places of `vectors` in the problem's `actions`."""
        return self._known.get("indices", self._find_indices)

    def _find_vectors(self) -> Ints:
        if self.mask is None and not self._codec.is_sorted:
            return self._codec.vectors()[np.unique([self._codec.index(action) for action in self._listed])]
        if self.mask is None:
            return np.unique([self._codec.canonical(action) for action in self._listed], axis=0)
        return self._codec.vectors()[self.indices()]

    def _find_indices(self) -> Ints:
        if self.mask is None and self._codec.numbers_actions:
            return self.vectors()[:, 0]
        if self.mask is None:
            return np.array([self._codec.index(self._codec.action(vector)) for vector in self.vectors()])
        if self._codec.n_arms is None:
            return np.flatnonzero(self.mask)
        indices = np.flatnonzero(np.append(self.mask, True)[self._codec.vectors()].all(axis=1))  # -1 is no arm
        if not len(indices):
            raise self.too_few()
        return indices

    def too_few(self) -> ValueError:
        assert self.mask is not None
        if self._codec.n_arms is None:
            return ValueError("no action is available")
        count, size = np.count_nonzero(self.mask), self._codec.size
        cause = "no action can be made of them" if size is None or size <= count else f"an action needs {size}"
        return ValueError(f"{count} arm{' is' if count == 1 else 's are'} available, but {cause}")


def read_allowed(codec: Codec, available: Any, mask: Any) -> Allowed | None:
    """None allows everything."""
    if mask is None:
        return None if available is None else _read_available(codec, available)
    if available is not None:
        raise ValueError("give available or mask, not both")
    if containers.is_keyed(mask):
        mask = containers.by_key("mask", mask, range(_mask_length(codec)), "", _unit(codec), codec.names)
    allowed = Allowed(codec, read_masks(codec, mask, ()))
    assert allowed.mask is not None
    if not allowed.mask.any():
        raise allowed.too_few()
    return allowed


def read_masks(codec: Codec, mask: Any, rows: tuple[int, ...]) -> Mask:
    if rows:
        mask = containers.one_each_in_rows(
            "mask", containers.one_each("mask", mask, noun="agent"), codec.names, _unit(codec)
        )
    array, shape = checks.numeric("mask", mask), (*rows, _mask_length(codec))
    if array.shape != shape:
        raise ValueError(f"mask must have shape {shape}, a truth value for each {_unit(codec)}, not {array.shape}")
    if array.dtype != bool:
        array = array.astype(np.float64)
        checks.reject("mask", array, (array != 0) & (array != 1), "must hold truth values, or 0 and 1")
    return np.array(array, bool, order="C")


def read_arms(codec: Codec, arms: Any) -> Mask:
    """One arm or a collection of them, by number or as edges. Where there are no arms, actions stand for them."""
    names, marked = codec.names or {}, np.zeros(_mask_length(codec), bool)

    def is_name(item: Any) -> bool:
        return (
            isinstance(item, tuple | frozenset) and all(isinstance(part, Hashable) for part in item) and item in names
        )

    if is_name(arms):
        raise ValueError(f"arms={arms!r} may be one {_unit(codec)} or several: give a list, such as [{arms!r}]")
    listed = [arms] if containers.is_scalar(arms) else containers.chosen("arms", arms, f"some {_unit(codec)}s")
    if any(isinstance(item, bool | np.bool_) for item in listed) or containers.looks_like_mask(listed, len(marked)):
        raise TypeError(f"arms must list {_unit(codec)}s, not be a mask: np.flatnonzero turns a mask into a list")
    for item in listed:
        if codec.n_arms is None:
            marked[codec.index(item)] = True
        elif is_name(item):
            marked[names[item]] = True
        elif names and not containers.is_scalar(item):
            raise ValueError(f"arms has {item!r:.60}, which is neither an arm's number nor an edge")
        else:
            marked[checks.arms("arms", [item], codec.n_arms)] = True
    return marked


def _mask_length(codec: Codec) -> int:
    return codec.n_actions if codec.n_arms is None else codec.n_arms


def _unit(codec: Codec) -> str:
    return "action" if codec.n_arms is None else "arm"


def _read_available(codec: Codec, available: Any) -> Allowed:
    listed = containers.chosen("available", available, "a collection of actions")
    if not listed:
        raise ValueError("available must not be empty")
    are_scalars = all(map(containers.is_scalar, listed))
    if any(isinstance(item, bool | np.bool_) for item in listed):
        raise TypeError("available must list what is available, not be a mask: pass that as mask=")
    if are_scalars and containers.looks_like_mask(listed, _mask_length(codec)):
        raise ValueError(
            f"available must list what is available, but has a 0 or a 1 for each {_unit(codec)}: pass that as mask="
        )
    if codec.n_arms is None or not are_scalars:
        return Allowed(codec, listed=listed)
    mask = np.zeros(codec.n_arms, bool)
    mask[checks.arms("available", list(dict.fromkeys(np.asarray(arm).item() for arm in listed)), codec.n_arms)] = True
    return Allowed(codec, mask)
