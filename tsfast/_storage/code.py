"""A user's function or class, as a policy holds it.

A pickle carries the code itself, so that executors can run it. A saved file holds only its name and its
fingerprint, so opening one never imports or runs anything.
"""

from __future__ import annotations

import functools
import pickle
from typing import Any

from .fingerprint import Fingerprint, fingerprint_of, name_of
from .recipe import Recipe, Storable


class Code(Recipe):
    """Make one with `Code.of`. Two are equal if they hold one object or, where either is from a file, look alike."""

    def __init__(self, name: str, fingerprint: Fingerprint, function: Any = None) -> None:
        self.name, self.fingerprint, self._function = name, fingerprint, function

    @classmethod
    def of(cls, function: Any) -> Code:
        """The caller checks that `function` is of a kind it can use, unless it is a `Code` already."""
        return function if isinstance(function, Code) else cls(name_of(function), fingerprint_of(function), function)

    @property
    def function(self) -> Any:
        """What the user gave. Ask only when it is about to run."""
        self.require()
        return self._function

    def require(self) -> None:
        if self._function is None:
            raise MissingCodeError(
                f"a saved file does not hold the code of {self.name}: make the policy again from that code, "
                "and pass it on, as in load(path, policy=...) or simulate(..., policy=...)"
            )

    def _arguments(self) -> dict[str, Any]:
        return {"name": self.name, "fingerprint": self.fingerprint._asdict()}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Code:
        return cls(str(arguments["name"]), Fingerprint(**arguments["fingerprint"]))

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self.name, self.fingerprint, by_value(self._function, self.name))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Code):
            return NotImplemented
        if self._function is None or other._function is None:
            return self.name == other.name and not self.fingerprint.contradicts(other.fingerprint)
        return self._function is other._function and self.fingerprint == other.fingerprint  # its globals may change

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name


class MissingCodeError(ValueError):
    """Something that came from a file was asked to run a user's code."""


def code_in(holder: Storable) -> list[Code]:
    return [value for value in holder._arguments().values() if isinstance(value, Code)]


def by_value(item: Any, name: str) -> bytes:
    """A pickle that holds whatever another process could not import: lambdas, closures, a script's own classes."""
    import cloudpickle

    try:
        return cloudpickle.dumps(item)
    except Exception as error:
        raise pickle.PicklingError(
            f"{name} cannot be pickled ({error}), so it cannot be copied or go to another process. "
            "Threads need no pickle: see workers="
        ) from error


def _receive(name: str, fingerprint: Fingerprint, pickled: bytes) -> Code:
    return Code(name, fingerprint, _unpickle(pickled))


# A worker is sent the same code with every task. Getting one object back lets it keep what it compiled.
_unpickle = functools.lru_cache(maxsize=16)(pickle.loads)
