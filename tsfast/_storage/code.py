"""A user's function or class, as it was when a policy or a problem was made from it.

A pickle carries the code itself, so that executors can run it. A saved file holds only its name and its
fingerprint, so opening one never imports or runs anything.
"""

from __future__ import annotations

import functools
import pickle
from typing import Any

from tsfast._base.caller import warn

from . import restore
from .capture import Capture, Path, name_of
from .fingerprint import PYTHON, Fingerprint, fingerprint_of
from .old_fingerprint import old_fingerprint_of
from .recipe import Recipe, Storable, meaning
from .source import names_in


class Code(Recipe):
    """Make one with `Code.of`. Two are equal if they hold one object or, where either is from a file, look alike."""

    owner = "policy"
    passed_as = "load(path, policy=...) or simulate(..., policy=...)"

    def __init__(self, name: str, fingerprint: Fingerprint, capture: Capture | None = None) -> None:
        self.name, self.fingerprint, self._capture = name, fingerprint, capture
        self._absence = (
            f"a saved file does not hold the code of {name}: make the {self.owner} again from that code, "
            f"and pass it on, as in {self.passed_as}"
        )
        self.is_as_sent = True  # False if a pickle named a module whose functions read otherwise here
        self._has_run = False
        self._copy: tuple[set[int] | None, Any] = None, None  # the nodes that were copied, and the callable
        if capture and capture.is_compiled:
            self._copy = None, restore.Copier(capture, restore.compiled_parts(capture)).root()

    @classmethod
    def of(cls, function: Any, is_compiled: bool = False, settings: dict[Path, Any] | None = None) -> Code:
        """The caller checks that `function` is of a kind it can use, unless it is a `Code` already."""
        if isinstance(function, Code):
            return function
        capture = Capture(function, is_compiled, settings)
        return cls(name_of(function), fingerprint_of(capture), capture)

    def as_compiled(self) -> Code:
        return self if self._capture is None or self._capture.is_compiled else Code.of(self.function, True)

    @property
    def function(self) -> Any:
        """What the user gave, or a copy that has the values of that time. Ask anew whenever it is about to run."""
        capture = self.require()
        stale, lasting = restore.changes(capture, not self._has_run)
        if capture.is_compiled:
            uncopied = set() if self._has_run else stale - restore.compiled_parts(capture)
            lasting = [name_of(node.item) for key, node in capture.nodes.items() if key in uncopied]
        elif stale != self._copy[0]:
            self._copy = stale, restore.Copier(capture, stale).root()
        self._has_run = True
        if lasting:
            warn(
                f"{', '.join(lasting[:3])} has changed since a {self.owner} was made from {self.name}, and cannot be "
                f"put back, so the {self.owner} sees the change. Give each {self.owner} its own values, as arguments"
            )
        return self._copy[1]

    @property
    def is_present(self) -> bool:
        return self._capture is not None

    def require(self) -> Capture:
        if self._capture is None:
            raise MissingCodeError(self._absence)
        return self._capture

    def mentions(self, *names: str) -> bool:
        """Whether it reads a global or an attribute by one of these names."""
        texts = (node.parts["code", 0] for node in self.require().nodes.values() if ("code", 0) in node.parts)
        return any({*names} & (used.globals | used.attributes) for used in map(names_in, texts))

    def matches(self, stored: Code) -> bool | None:
        """Whether this is the code that a file names. None leaves a doubt."""
        if (self.fingerprint.source is None) == (stored.fingerprint.source is None):
            return self.fingerprint.matches(stored.fingerprint)
        new, old = (self, stored) if stored.fingerprint.source is None else (stored, self)
        if new._capture is None:
            return None
        is_unchanged = not restore.changes(new._capture, False)[0]
        return old_fingerprint_of(new._capture.root if is_unchanged else new.function).matches(old.fingerprint)

    def _arguments(self) -> dict[str, Any]:
        return {"name": self.name, "fingerprint": self.fingerprint._asdict()}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Code:
        return cls(str(arguments["name"]), Fingerprint(**arguments["fingerprint"]))

    def __reduce__(self) -> tuple[Any, ...]:
        if (capture := self._capture) is None:
            return type(self), (self.name, self.fingerprint)
        # A compiled copy has arrays of its own, which the user cannot have edited.
        is_copied = capture.is_compiled and any(restore.changes(capture, True))
        function = capture.root if capture.is_compiled and not is_copied else self.function
        settings = by_value({} if is_copied else capture.settings(), self.name)
        pickled = by_value(function, self.name)
        return _receive, (self.name, self.fingerprint, pickled, capture.is_compiled, settings, type(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Code):
            return NotImplemented
        if self._capture is None or other._capture is None:
            return self.name == other.name and self.matches(other) is not False
        return self._capture.root is other._capture.root and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name


class ProblemCode(Code):
    """A function that a problem's runs call."""

    owner, passed_as = "problem", "load(path, problem=...) or simulate(problem, ...)"


class MissingCodeError(ValueError):
    """Something that came from a file was asked to run a user's code."""


def code_in(holder: Any) -> list[Code]:
    """Of a problem, or of a policy and any policy that it wraps."""
    if isinstance(holder, Code):
        return [holder]
    arguments = holder._arguments() if isinstance(holder, Storable) else holder
    return [code for value in arguments.values() for code in code_in(value)] if isinstance(arguments, dict) else []


def without_code(value: Any) -> Any:
    """For `are_alike` to compare all else of two policies, or two problems."""
    if not (isinstance(value, Storable) and code_in(value)):
        return value
    kind, arguments = meaning(value)
    return kind, {name: without_code(item) for name, item in arguments.items() if not isinstance(item, Code)}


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


@functools.lru_cache(maxsize=64)  # a worker is sent the same code with every task, and keeps what it has compiled
def _receive(
    name: str,
    sent: Fingerprint,
    pickled: bytes,
    is_compiled: bool = False,
    settings: bytes = b"",
    kind: type[Code] = Code,
) -> Code:
    """An error here would break a whole executor, so it waits until the code is needed."""
    if sent.python != PYTHON and b"CodeType" in pickled:
        code = kind(name, sent)
        code._absence = (
            f"{name} was pickled as bytecode by {sent.python}, which {PYTHON} cannot run: use one version of Python "
            "on the caller and on every worker, or put the code in a module that each can import"
        )
    elif (function := pickle.loads(pickled)) is None:  # the first release pickled a policy from a file so
        code = kind(name, sent)
    else:
        code = kind.of(function, is_compiled, pickle.loads(settings) if settings else None)
        code.is_as_sent = sent.source is None or code.fingerprint.has_text_of(sent) is not False
    return code
