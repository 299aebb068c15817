"""Turn an experiment file into a job. docs/command-line.md lists the keys.

A table with a `type` is a call of the public constructor of that name, and its other keys are the arguments.
"""

from __future__ import annotations

import copy
import difflib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._problems.base import Problem
from tsfast._problems.likelihood.distributions import Distribution
from tsfast._results.experiment import Experiment
from tsfast._running.job import Job
from tsfast._running.sweep import Point, by_label, label_of, points_of, sweep_job

from . import constructors
from .constructors import BY_KEY, POLICIES, PROBLEMS, Types
from .text import read_toml
from .user_code import UserCode

NAMED = ("prior", "policy")  # arguments for which a type's name alone is a call
PROTOCOL = ("batch", "delay", "paired", "record", "stop")
SWEPT = ("problem", "truth", "policy", "horizon", *PROTOCOL)  # the keys that a sweep may set, or reach into
KEYS = (*SWEPT, "policies", "sweep", "runs", "seed", "checkpoints", "skip", "workers", "output")
RIVALS = "give it as policy, sweep policy.<setting>, and list only its fixed rivals in policies"


@dataclass
class Case:
    """What the file says at one point of its sweep."""

    point: Point
    problem: Problem
    settings: dict[str, Any]

    def required(self, key: str) -> Any:
        return _required(self.settings, key, "the file")


class ExperimentFile:
    def __init__(self, path: Path) -> None:
        self._file, self._folder, self.settings = path, path.parent, read_toml(path)
        self._code = UserCode(path.parent)
        _check_keys(self.settings, KEYS, "")
        self._has_rivals = "policies" in self.settings and any(map(_is_of_policy, self._swept_keys()))
        if "policy" in self.settings and "policies" in self.settings and not self._has_rivals:
            raise ValueError("give policy or policies, not both, unless a sweep varies the policy beside its rivals")
        self.output = self._path("output", self.settings["output"]) if "output" in self.settings else None

    def inputs(self) -> list[Path]:
        """This file, and the arrays that it names at any point of its sweep."""
        return [self._file, *(self._path("file", name) for name in _array_files(self.settings, ""))]

    def cases(self) -> Iterator[Case]:
        problems: dict[str, Problem] = {}  # points that differ elsewhere share one problem, and its tables
        for point, left_out in self._points_and_rivals():
            settings = copy.deepcopy({key: value for key, value in self.settings.items() if key != left_out})
            for key, value in point.items():
                _assign(settings, key, value)
            table = _required(settings, "problem", "the file")
            with checks.naming(label_of(point)):
                if repr(table) not in problems:
                    problems[repr(table)] = self._build(table, PROBLEMS, "problem")
                if "truth" in settings:
                    settings["truth"] = self._value(settings["truth"], "truth")
            yield Case(point, problems[repr(table)], settings)

    def job(self) -> Job:
        get = self.settings.get
        seed, runs, options = (
            checks.seed_sequence(get("seed")),
            get("runs"),
            (get("checkpoints"), get("skip", True)),
        )
        cases = []
        for case in self.cases():
            given = case.problem, case.required("truth"), case.required("horizon")
            with checks.naming(label_of(case.point)):
                protocol = {key: self._value(case.settings[key], key) for key in PROTOCOL if key in case.settings}
                policies = self.policies(case).items()
                by_policy = {k: Experiment.checked(*given, p, seed, *options, **protocol) for k, p in policies}
            cases.append((case.point, by_policy))
        if "sweep" in self.settings or "policies" in self.settings:
            return sweep_job(cases, runs, get("seed") is None, self._has_rivals)
        return Job({"": next(iter(cases[0][1].values()))}, runs, seed_is_free=get("seed") is None)

    def policies(self, case: Case) -> dict[str, Any]:
        key = "policies" if "policies" in case.settings else "policy"
        listed, pairs = case.settings.get(key, "Thompson"), []
        for entry in listed if isinstance(listed, list) else [listed]:
            policy = self._build(entry, POLICIES, key, ("label",))
            is_swept = (
                self._has_rivals and key == "policy"
            )  # its settings are in the point, and its name stays the same
            name = str(policy).partition("(")[0] if is_swept else str(policy)
            pairs.append((str(entry.get("label", name) if isinstance(entry, dict) else name), policy))
        return by_label(pairs)

    def _sweep_tables(self) -> list[Point]:
        sweep = self.settings.get("sweep", {})
        tables = sweep if isinstance(sweep, list) else [sweep]
        if not all(isinstance(table, dict) for table in tables):
            raise TypeError("sweep must be a [sweep] table of lists, or several [[sweep]] tables")
        return list(map(_flat, tables))

    def _swept_keys(self) -> list[str]:
        return [key for table in self._sweep_tables() for key in table]

    def _points_and_rivals(self) -> list[tuple[Point, str | None]]:
        """Each with the key that it leaves out. Rivals play once for all the points that differ only in the policy."""
        tables = self._sweep_tables()
        points = points_of(tables if isinstance(self.settings.get("sweep"), list) else tables[0], "sweep")
        if not self._has_rivals:
            return [(point, None) for point in points]
        if "policy" not in self.settings and not all(point.keys() & {"policy", "policy.type"} for point in points):
            raise ValueError(f"the sweep varies a policy that the file does not name: {RIVALS}")
        rest = ({key: value for key, value in point.items() if not _is_of_policy(key)} for point in points)
        distinct = {label_of(dict(sorted(point.items()))): point for point in rest}
        return [*((point, "policies") for point in points), *((point, "policy") for point in distinct.values())]

    def _build(self, table: Any, types: Types, where: str, extra: Collection[str] = ()) -> Any:
        table = {"type": table} if isinstance(table, str) else table
        if not isinstance(table, dict):
            raise TypeError(f"{where} must be a table with a type, not {table!r:.60}")
        if "type" not in table:
            keys = (key for maker in types.values() for key in constructors.parameters(maker))
            _check_keys(table, ["type", *extra, *keys], f"{where}.")
        name = constructors.usual_name(_required(table, "type", where, f": one of {', '.join(types)}"), types)
        if not isinstance(name, str) or name not in types:
            raise ValueError(
                f"unknown {where}.type {name!r}: {_nearest(str(name), types)} The types are {', '.join(types)}"
            )
        parameters = constructors.parameters(types[name])
        own = [key for key in constructors.POLICY_CODE if key in parameters]
        _check_keys(table, ["type", *extra, *parameters, *["arguments"] * bool(own)], f"{where}.")
        arguments = {}
        for key, parameter in parameters.items():
            if key in table or parameter.default is parameter.empty:
                given, place = _required(table, key, where), f"{where}.{key}"
                is_code = constructors.takes_code(parameter)
                arguments[key] = self._code.find(place, given) if is_code else self._value(given, place)
        with checks.naming(f"in {where}"):
            if "arguments" in table:
                arguments |= constructors.with_arguments({key: arguments[key] for key in own}, table["arguments"])
            return types[name](**arguments)

    def _value(self, value: Any, where: str) -> Any:
        key = where.rpartition(".")[2]
        if key in ("truths", "outcomes") and isinstance(value, list):  # each entry may be a call, or a file
            return [self._value(entry, f"{where}[{i}].truth") for i, entry in enumerate(value)]
        if key == "prior" and isinstance(value, list) and any(isinstance(entry, dict | str) for entry in value):
            return [_distribution(entry, f"{where}[{i}]") for i, entry in enumerate(value)]
        is_call = list(value) != ["file"] if isinstance(value, dict) else key in NAMED and isinstance(value, str)
        if key in BY_KEY and is_call:
            return self._build(value, BY_KEY[key], where)
        if not isinstance(value, dict):
            return value
        _check_keys(value, ["file"], f"{where}.")
        path = self._path(f"{where}.file", _required(value, "file", where))
        with open(path, "rb") as stream:
            try:
                return np.lib.format.read_array(stream, allow_pickle=False)
            except ValueError as error:
                raise ValueError(f"{where}.file must be a .npy array, but reading {path} gave: {error}") from None

    def _path(self, key: str, value: Any) -> Path:
        if not isinstance(value, str):
            raise TypeError(f"{key} must be a path in quotes, not {value!r}")
        return self._folder / Path(value).expanduser()


def _distribution(table: Any, where: str) -> Distribution:
    """Its type is a name in `scipy.stats`, and its other keys are the parameters."""
    table = {"type": table} if isinstance(table, str) else table
    if not isinstance(table, dict):
        raise TypeError(f"{where} must be a table with a type, not {table!r:.60}")
    name = _required(table, "type", where, ': a distribution of scipy.stats, such as "norm"')
    with checks.naming(f"in {where}"):
        return Distribution(name, {key: value for key, value in table.items() if key != "type"})


def _array_files(value: Any, key: str) -> list[str]:
    if isinstance(value, dict):
        return [name for inner, item in value.items() for name in _array_files(item, inner)]
    if isinstance(value, list):
        return [name for item in value for name in _array_files(item, key)]
    return [value] if isinstance(value, str) and key.rpartition(".")[2] == "file" else []


def _required(table: dict[str, Any], key: str, where: str, hint: str = "") -> Any:
    if key not in table:
        raise ValueError(f"{where} lacks the key {key!r}{hint}")
    return table[key]


def _nearest(word: str, options: Collection[str]) -> str:
    by_lower = {option.lower(): option for option in options}
    return f"did you mean {by_lower[difflib.get_close_matches(word.lower(), by_lower, 1, 0)[0]]!r}?"


def _check_keys(table: Collection[str], known: Collection[str], prefix: str) -> None:
    for key in table:
        if key in known:
            continue
        if prefix and key in KEYS:  # in TOML, a key belongs to the last [table] above it
            raise ValueError(f"unknown key '{prefix}{key}': put {key!r} at the top of the file, before any [table]")
        raise ValueError(
            f"unknown key '{prefix}{key}': {_nearest(key, known)} The keys here are {', '.join(dict.fromkeys(known))}"
        )


def _is_of_policy(key: str) -> bool:
    return key.partition(".")[0] == "policy"


def _flat(table: dict[str, Any], prefix: str = "") -> Point:
    """TOML reads `problem.size = ...` as nested tables, and `"problem.size" = ...` as one key."""
    flat: Point = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _assign(settings: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = parts = key.split(".")
    if parts[0] not in SWEPT:
        if parts[0] == "policies":
            raise ValueError(f"a sweep cannot set {key!r}. To vary one policy, {RIVALS}")
        if key in KEYS:
            raise ValueError(f"a sweep cannot set {key!r}: it sets {', '.join(SWEPT)} and the keys inside them")
        known = [*SWEPT, *_flat({name: settings[name] for name in SWEPT if name in settings})]
        endings = [name for name in known if name.endswith(f".{key}")]
        raise ValueError(f"unknown key 'sweep.{key}': {_nearest(key, endings or known)}")
    for name in tables:
        inner = settings.get(name, "Thompson" if name == "policy" else {})
        settings[name] = {"type": inner} if isinstance(inner, str) else inner
        settings = settings[name]
        if not isinstance(settings, dict):
            raise ValueError(f"sweep.{key} reaches into {name}, which is not a table")
    settings[last] = copy.deepcopy(value)
