"""The saved-file format: a zip archive of `manifest.json` and `.npy` arrays. docs/saving.md describes it."""

from __future__ import annotations

import errno
import json
import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.memory import TooLargeError
from tsfast._version import __version__

from . import files
from .code import Code, MissingCodeError, code_in, without_code
from .recipe import FORMAT, Recipe, Storable, are_alike, digest

MANIFEST = "manifest.json"


class Saveable(Storable):
    """What users save and load."""

    def save(self, path: Any) -> None:
        """Write a file for `tsfast.load`, atomically: if this fails, what was at `path` is still there.

        Args:
            path: A file, which keeps its owner and its permissions if it exists, or a pipe.

        Raises:
            OSError: The file is read-only, or cannot be written.
        """
        write(files.check_path("path", path), self)


def load(path: Any, *, partial: bool = False, policy: Any = None, problem: Any = None) -> Any:
    """Read a file that `save` or `output=` wrote. This runs no pickle, and imports none of your code.

    Args:
        path: The file.
        partial: Whether to accept an unfinished job, and give each experiment's runs up to its first missing one.
        policy: The policy of a saved agent that runs your own function, which no file holds.
        problem: The same for its problem, if that is a `LikelihoodProblem` under continuous priors.

    Returns:
        A `Result`, `Comparison`, `Agent` or `AgentBatch`.

    Raises:
        ValueError: The file is damaged, unfinished, from a newer tsfast, or not a tsfast file.
        MemoryError: The file is sound, but too large for the memory that is free.

    Examples:
        >>> ts.simulate(ts.SubsetProblem(ts.BetaPrior(2), 1, "full"), [0.3, 0.6], 1000, runs=3).save("result.tsfast")
        >>> ts.load("result.tsfast").runs
        3
    """
    if policy is not None and not (isinstance(policy, Storable) and code_in(policy)):
        raise TypeError(f"policy must be one that holds your own code, such as an IndexPolicy, not {policy!r:.60}")
    if problem is not None and not isinstance(getattr(problem, "_code", None), Code):
        raise TypeError(
            f"problem must be one that calls your own code, as a LikelihoodProblem under continuous priors does, not "
            f"{problem!r:.60}"
        )
    stored = read(files.check_path("path", path), code_in(policy), problem)
    if checks.flag("partial", partial) and hasattr(stored, "outcome"):
        stored = stored.outcome() or stored
    if not isinstance(stored, Saveable):
        raise ValueError(f"{path} holds {stored}")
    return stored


def write(path: Path, content: Storable) -> None:
    arrays: dict[str, np.ndarray] = {}
    manifest = {"tsfast_format": FORMAT, "written_by": __version__, "content": _encode(content, arrays)}
    with files.writing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zip_:
        zip_.writestr(MANIFEST, json.dumps(manifest))
        for name, array in arrays.items():
            with zip_.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


class UnusableError(ValueError):
    """The file is damaged, or is none of ours. Any other failure to read says nothing against the file."""


def read(path: Path, codes: Sequence[Code] = (), problem: Storable | None = None) -> Storable:
    """`codes` and `problem` take the place of a policy's code, and of a problem, whose code the file only names."""
    with open(path, "rb") as stream:
        if stream.read(2) != b"PK":
            raise UnusableError(f"{path} is {'not a tsfast file' if stream.tell() == 2 else 'empty or truncated'}")
        try:
            with zipfile.ZipFile(stream) as archive:
                manifest = json.loads(archive.read(MANIFEST)) if MANIFEST in archive.namelist() else {}
                version = manifest.get("tsfast_format")
                if version in range(1, FORMAT + 1):
                    content = _Decoder(archive, version, codes, problem).decode(manifest["content"])
                    if not isinstance(content, Storable):
                        raise ValueError("it holds no tsfast object")
                    return content
        except MemoryError as error:
            raise MemoryError(f"there is not enough free memory to read {path}. {error}".strip()) from error
        except _UnknownClassError as error:
            raise ValueError(
                f"{path} names the unknown class {error}, and was written by tsfast {manifest.get('written_by')}. "
                f"This is {__version__}: upgrade it"
            ) from None
        except Exception as error:
            if not _shows_damage(error):
                raise
            raise UnusableError(f"{path} is truncated or damaged: {str(error) or type(error).__name__}") from error
    if isinstance(version, int) and version > FORMAT:
        raise ValueError(
            f"{path} is in format {version}, from a newer tsfast ({manifest.get('written_by')}). "
            f"This one reads formats up to {FORMAT}: upgrade it"
        )
    raise UnusableError(f"{path} is not a tsfast file")


class _UnknownClassError(Exception):
    pass


def _shows_damage(error: Exception) -> bool:
    """zipfile, zlib, json, NumPy and the constructors each fail in their own way, so list what is not damage."""
    if isinstance(error, OSError):
        return error.errno in (None, errno.EINVAL)  # a bad offset makes zipfile seek to before the start
    return not isinstance(error, TooLargeError | MissingCodeError | ImportError | Warning)


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, Storable):
        # One problem may serve many results. It is written out each time, but its arrays only once.
        return {"class": value._stored_as, "arguments": _encode(value._arguments(), arrays)["dict"]}
    if isinstance(value, np.ndarray):
        name = f"{digest(value)[:32]}.npy"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


class _Decoder:
    def __init__(self, archive: zipfile.ZipFile, format_: Any, codes: Sequence[Code], problem: Storable | None) -> None:
        self._archive, self._format, self._codes, self._problem = archive, format_, codes, problem
        self._recipes: dict[str, Storable] = {}

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return self._array(value["array"])
        if "tuple" in value:
            return tuple(self.decode(value["tuple"]))
        if "dict" in value:
            return {key: self.decode(item) for key, item in value["dict"].items()}
        if value["class"] not in Storable._known:
            raise _UnknownClassError(repr(value["class"]))
        kind = Storable._known[value["class"]]
        if kind is Code:
            return self._supplied(Code._from_format(self._format, self.decode({"dict": value["arguments"]})))
        if not issubclass(kind, Recipe):
            return kind._from_format(self._format, self.decode({"dict": value["arguments"]}))
        key = json.dumps(value)  # so that what shared a problem, and its tables, still does
        if key not in self._recipes:
            self._recipes[key] = kind._from_format(self._format, self.decode({"dict": value["arguments"]}))
        return self._own_problem(self._recipes[key])

    def _own_problem(self, stored: Storable) -> Storable:
        if self._problem is None or not isinstance(named := getattr(stored, "_code", None), Code):
            return stored
        if not are_alike(without_code(stored), without_code(self._problem)):
            raise MissingCodeError(
                f"the file was saved with other priors, actions or rewards than {self._problem!r} has"
            )
        if named not in code_in(self._problem):
            raise MissingCodeError(f"the file was saved with {named.name}, and the problem given has other code")
        return self._problem

    def _supplied(self, named: Code) -> Code:
        if self._codes and named not in self._codes:
            raise MissingCodeError(f"the file was saved with {named.name}, and the policy given has other code")
        return next((code for code in self._codes if code == named), named)

    def _array(self, name: str) -> np.ndarray:
        with self._archive.open(name) as member:
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if math.prod(shape) * dtype.itemsize > self._archive.getinfo(name).file_size:  # or it would pass for large
                raise ValueError("an array is shorter than its header says")
            member.seek(0)
            array = np.lib.format.read_array(member, allow_pickle=False)
        if name != f"{digest(array)[:32]}.npy":
            raise ValueError("an array does not match its checksum")
        return array
