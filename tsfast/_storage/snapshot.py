"""A kernel's state as plain arrays, and back.

The *durable* arrays, such as the counts and the generator, mean the same in every release, and are checked
on the way in. The *working* arrays hold indices that a kernel trusts, so they are taken only under a seal
that ties them to these kernel sources and to this problem. Without them a kernel rebuilds its own: it
then has the same posterior, but spends its random numbers differently.
"""

from __future__ import annotations

import contextlib
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from tsfast._base import checks
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.stamp import SOURCES
from tsfast._version import __version__

from .code import by_value
from .recipe import Storable, digest

KernelT = TypeVar("KernelT", bound=Kernel)
MOST_BYTES_KEPT = 2**26  # beyond it, only durable arrays are kept for undoing, and the rest is rebuilt from them
BUILD = f"{__version__}-{SOURCES:016x}-{sys.byteorder}-{sys.maxsize.bit_length() + 1}"


def take(kernel: Kernel, context: str) -> dict[str, Any]:
    """`context` is a digest of all that the kernel was built from."""
    arrays = {name: array.copy() for name, array in kernel.store.arrays.items()}
    seal = digest((BUILD, context, arrays))
    snapshot = {"durable": {name: arrays.pop(name) for name in kernel.store.durable}, "working": arrays, "seal": seal}
    if kernel.objects is None:
        return snapshot
    return snapshot | {"objects": _Objects(by_value(kernel.objects, "the object that the policy's factory made"))}


class _Objects(Storable):
    """A copy of a user's own objects. A file cannot hold one, so it cannot make one either."""

    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled

    def _arguments(self) -> dict[str, Any]:
        raise ValueError("what this agent has learnt is in your own object, and a saved file holds no code: pickle it")

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> _Objects:
        raise ValueError("a saved file cannot hold objects")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Objects, (self.pickled,)


def restore(kernel: Kernel, context: str, snapshot: dict[str, Any]) -> None:
    """Fill a new kernel."""
    _restore_arrays(kernel, context, snapshot)
    if isinstance(snapshot.get("objects"), _Objects):
        kernel.objects = pickle.loads(snapshot["objects"].pickled)


def _restore_arrays(kernel: Kernel, context: str, snapshot: dict[str, Any]) -> None:
    durable = snapshot["durable"]
    whole = durable | snapshot["working"]
    if snapshot["seal"] == digest((BUILD, context, whole)) and _fits(kernel, whole, list(kernel.store.arrays)):
        _copy(kernel, whole)
        return
    if not _fits(kernel, durable, kernel.store.durable):
        raise ValueError("the stored state does not fit the agent's problem and policy")
    for name, each_round in ("rounds", 1), ("counts", kernel.action_width):
        counts = durable.get(name, np.zeros(1))
        if counts.min() < 0 or counts.sum(dtype=float) > checks.MAX_ROUNDS * each_round:
            raise ValueError(f"the stored {name} must lie between 0 and 10^15")
    _copy(kernel, durable)
    kernel.resume()


def durable_arrays(kernel: Kernel) -> dict[str, np.ndarray]:
    return {name: kernel.store.arrays[name] for name in kernel.store.durable}


@contextlib.contextmanager
def undone_on_error(kernel: Kernel) -> Iterator[Callable[[Kernel], Kernel]]:
    """Put the kernel's arrays back as they were, if the block raises. Yields what does so, to it or to a new one."""
    is_whole = sum(array.nbytes for array in kernel.store.arrays.values()) <= MOST_BYTES_KEPT
    kept = {name: array.copy() for name, array in (kernel.store.arrays if is_whole else durable_arrays(kernel)).items()}

    def put_back(target: Kernel) -> Kernel:
        target.reserve({name: array.shape for name, array in kept.items()})
        _copy(target, kept)
        if not is_whole:
            target.resume()
        return target

    try:
        yield put_back
    except BaseException:
        put_back(kernel)
        raise


def copy_into(new: KernelT, kernel: Kernel) -> KernelT:
    """Give a new kernel of the same engine another's durable state, so that it can be worked on apart."""
    durable = {name: kernel.store.arrays[name] for name in new.store.durable}
    new.reserve({name: array.shape for name, array in durable.items()})
    _copy(new, durable)
    new.resume()
    return new


def _fits(kernel: Kernel, stored: dict[str, np.ndarray], names: list[str]) -> bool:
    if set(stored) != set(names):
        return False
    kernel.reserve({name: array.shape for name, array in stored.items()})
    own = kernel.store.arrays
    return all(
        a.shape == own[name].shape and np.can_cast(a.dtype, own[name].dtype, "equiv") for name, a in stored.items()
    )


def _copy(kernel: Kernel, stored: dict[str, np.ndarray]) -> None:
    for name, array in stored.items():
        kernel.store.arrays[name][...] = array
