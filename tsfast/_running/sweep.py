"""Several policies, or several problems, in one job."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from tsfast._base import checks, containers, memory
from tsfast._base.caller import warn
from tsfast._engines import engine_for
from tsfast._policies.base import Policy, Thompson, check_policy
from tsfast._policies.indexed import CKLUCB, KLUCB, UCB1
from tsfast._problems.base import Problem, check_problem
from tsfast._results import labels
from tsfast._results.comparison import Comparison
from tsfast._results.experiment import Experiment
from tsfast._results.labels import Point
from tsfast._results.protocol import Protocol

from . import dispatch
from .job import Job

MOST_POINTS = 10**6


def compare(
    problem: Problem,
    truth: Any,
    horizon: float,
    policies: Any = None,
    *,
    runs: int | None = None,
    seed: Any = None,
    checkpoints: Any = None,
    skip: bool = True,
    batch: Any = 1,
    delay: Any = 0,
    paired: bool = False,
    record: Any = (),
    stop: Any = None,
    workers: int | None = None,
    executor: Any = None,
    output: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Simulate several policies on one problem. Where truths are drawn, run i of every policy meets the same one.

    Args:
        problem: As in `simulate`.
        truth: As in `simulate`.
        horizon: As in `simulate`.
        policies: A list, or a dict from labels to policies. By default `Thompson()` and a baseline: `UCB1()` or,
            where that cannot run, `KLUCB()` or `CKLUCB()`. Where none can, it is `Thompson()` alone.
        runs: As in `simulate`.
        seed: As in `simulate`.
        checkpoints: As in `simulate`.
        skip: As in `simulate`.
        batch: As in `simulate`.
        delay: As in `simulate`.
        paired: As in `simulate`.
        record: As in `simulate`.
        stop: As in `simulate`.
        workers: As in `simulate`.
        executor: As in `simulate`.
        output: As in `simulate`.
        progress: As in `simulate`.

    Returns:
        The results by label. Each is the one that `simulate` gives with the same options.

    Raises:
        ValueError: As in `simulate`, or two results would have one label.

    Examples:
        >>> problem = ts.SubsetProblem(ts.BetaPrior(2), 1, "full")
        >>> list(ts.compare(problem, [0.3, 0.6], 1000, [ts.Thompson(), ts.KLUCB()], runs=5))
        ['Thompson', 'KLUCB']
    """
    return sweep(
        lambda: (problem, truth),
        {},
        horizon,
        _usual_policies(problem) if policies is None else policies,
        runs=runs,
        seed=seed,
        checkpoints=checkpoints,
        skip=skip,
        batch=batch,
        delay=delay,
        paired=paired,
        record=record,
        stop=stop,
        workers=workers,
        executor=executor,
        output=output,
        progress=progress,
    )


def _usual_policies(problem: Any) -> list[Policy]:
    """`UCB1` needs bounded rewards and listed actions. Among several arms a round, an index for each learns faster."""
    arms = check_problem(problem)._arms
    for baseline in [UCB1(), KLUCB()] if arms is None or arms.is_classic else [UCB1(), CKLUCB(), KLUCB()]:
        with contextlib.suppress(ValueError):
            engine_for(problem, baseline)
            return [Thompson(), baseline]
    return [Thompson()]


def sweep(
    build: Callable[..., tuple[Problem, Any]],
    parameters: Any,
    horizon: float | None = None,
    policies: Any = None,
    *,
    runs: int | None = None,
    seed: Any = None,
    checkpoints: Any = None,
    skip: bool = True,
    batch: Any = 1,
    delay: Any = 0,
    paired: bool = False,
    record: Any = (),
    stop: Any = None,
    workers: int | None = None,
    executor: Any = None,
    output: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Simulate each policy at each point of some parameters.

    Args:
        build: `build(**point)` returns a problem and a truth.
        parameters: A dict of lists, for every combination of their values. Or the points themselves, as a list of
            dicts or the rows of a data frame. At most a million points.
        horizon: As in `simulate`. Leave it out to run each point to its own parameter `horizon`.
        policies: A list, or a dict from labels to policies. By default `Thompson()` alone.
        runs: As in `simulate`.
        seed: As in `simulate`.
        checkpoints: As in `simulate`.
        skip: As in `simulate`.
        batch: As in `simulate`.
        delay: As in `simulate`.
        paired: As in `simulate`.
        record: As in `simulate`.
        stop: As in `simulate`.
        workers: As in `simulate`.
        executor: As in `simulate`.
        output: As in `simulate`.
        progress: As in `simulate`.

    Returns:
        The results by label. Each is the one that `simulate` gives with the same options.

    Raises:
        ValueError: As in `simulate`, or two results would have one label.

    Examples:
        >>> def build(size):
        ...     return ts.SubsetProblem(ts.BetaPrior(4), size, "full"), "prior"
        >>> list(ts.sweep(build, {"size": [1, 2]}, 1000, runs=5))
        ['size=1', 'size=2']
    """
    if not callable(build):
        raise TypeError(f"build must be a function that returns (problem, truth), not {build!r:.60}")
    labelled, root = labelled_policies([Thompson()] if policies is None else policies), checks.seed_sequence(seed)
    checkpoints = list(checkpoints) if hasattr(checkpoints, "__next__") else checkpoints
    protocol = Protocol.checked(batch, delay, paired, record, stop)

    def experiments(point: Point) -> dict[str, Experiment]:
        with checks.naming(label_of(point)):
            case = build(**point)
            if not isinstance(case, tuple) or len(case) != 2:
                raise TypeError(f"build must return (problem, truth), not {case!r:.60}")
            rounds, options = _horizon_of(point, horizon), _protocol_of(point, protocol)
            return {
                label: Experiment.checked(*case, rounds, policy, root, checkpoints, skip, **options)
                for label, policy in labelled.items()
            }

    job = sweep_job([(point, experiments(point)) for point in points_of(parameters)], runs, seed is None)
    return dispatch.complete(job, workers, executor, output, progress).outcome()


def _horizon_of(point: Point, horizon: Any) -> Any:
    if horizon is None and "horizon" not in point:
        raise TypeError('sweep needs a horizon: give one, or a parameter called "horizon"')
    if horizon is not None and not np.array_equal(point.get("horizon", horizon), horizon):
        warn(
            f"the parameter horizon only goes to build, and every point runs for {horizon} rounds whatever its label "
            "says: leave out sweep's own horizon to use the points'"
        )
    return point["horizon"] if horizon is None else horizon


def _protocol_of(point: Point, protocol: Protocol) -> dict[str, Any]:
    """A parameter called batch or delay sets that option too, unless the sweep has its own."""
    options = dict(vars(protocol))
    for name in point.keys() & {"batch", "delay"}:
        if np.array_equal(options[name], getattr(Protocol(), name)):
            options[name] = point[name]
        elif not np.array_equal(options[name], point[name]):
            raise ValueError(f"{name} is both a parameter and an option of the sweep: leave one out")
    return options


def sweep_job(
    cases: list[tuple[Point, dict[str, Experiment]]], runs: int | None, seed_is_free: bool, has_rivals: bool = False
) -> Job:
    """A label names the point, and the policy too unless it is the only one. Rivals have cases of their own."""
    experiments, parameters = {}, {}
    for point, by_policy in cases:
        plain = {name: _plain(value) for name, value in point.items()}
        for policy, experiment in by_policy.items():
            label = ", ".join(
                [label_of(point)] * bool(point) + [policy] * (len(by_policy) > 1 or has_rivals or not point)
            )
            if label in experiments:
                raise ValueError(
                    f"two points of the sweep both read {label!r}: "
                    "give each a number or a name of its own, and build any objects from that"
                )
            experiments[label], parameters[label] = experiment, plain
    return Job(experiments, runs, parameters, seed_is_free=seed_is_free)


def points_of(parameters: Any, name: str = "parameters") -> list[Point]:
    if hasattr(parameters, "columns") and hasattr(parameters, "to_dict"):  # a DataFrame has a point in each row
        parameters = parameters.to_dict("records")
    if isinstance(parameters, Mapping):
        axes = [_in_order(f"{name}[{k!r}]", _limited(name, v), "a list of values") for k, v in parameters.items()]
        _require_few(name, math.prod(map(len, axes)))
        points = [dict(zip(parameters, values, strict=True)) for values in itertools.product(*axes)]
    else:
        points = containers.items(name, _limited(name, parameters), "a dict of lists, or a list of dicts")
    if not points:
        raise ValueError(f"{name} has an empty list, which leaves nothing to run")
    if not all(isinstance(point, Mapping) and all(isinstance(key, str) for key in point) for point in points):
        raise TypeError(f"{name} must be a dict of lists or a list of dicts, keyed by name, not {parameters!r:.60}")
    return points


def _limited(name: str, values: Any) -> Any:
    """Refuse a huge range or an endless iterator before it is listed."""
    values = list(itertools.islice(values, MOST_POINTS + 1)) if isinstance(values, Iterator) else values
    if isinstance(values, list | range):
        _require_few(name, len(values))
    return values


def _require_few(name: str, count: int) -> None:
    if count > MOST_POINTS:
        raise memory.TooLargeError(
            f"{name} has at least {count:,} points, above the limit of {MOST_POINTS:,}: "
            "give fewer values, or list just the points to run"
        )


def _in_order(name: str, values: Any, meaning: str) -> list[Any]:
    """A set goes by its labels, with the numbers first: `members` would put 10 before 2 beside a None."""
    if hasattr(values, "columns"):
        raise TypeError(f"{name} must be {meaning}, not {values!r:.60}")
    if isinstance(values, set | frozenset):
        return sorted(values, key=lambda v: (0, v) if isinstance(v, numbers.Real) else (1, str(_plain(v))))
    return containers.members(name, values, meaning)


def label_of(point: Point) -> str:
    return labels.of_point({name: _plain(value) for name, value in point.items()})


def _plain(value: Any) -> Any:
    """A parameter's value as a label, a table and a saved file can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    is_plain = value is None or isinstance(value, bool | int | float | str)
    return value if is_plain else getattr(value, "__name__", str(value))


def labelled_policies(policies: Any) -> dict[str, Policy]:
    if hasattr(policies, "keys") and any(isinstance(label, str) for label in policies.keys()):  # noqa: SIM118
        policies = dict(policies)  # a Series with labels
    if isinstance(policies, Mapping):
        pairs = [(str(label), check_policy(policy)) for label, policy in policies.items()]
    else:
        listed = map(check_policy, _in_order("policies", policies, "a list or a dict of policies"))
        pairs = [(str(policy), policy) for policy in listed]
    return by_label(pairs)


def by_label(pairs: list[tuple[str, Policy]]) -> dict[str, Policy]:
    if not pairs:
        raise ValueError("policies must not be empty")
    if len(dict(pairs)) < len(pairs):
        raise ValueError("policies has a repeated entry: give each its own label")
    return dict(pairs)
