"""The recorders of an experiment, and what they kept in the form that a result has."""

from __future__ import annotations

import functools

import numpy as np

from tsfast._base import checks, memory
from tsfast._base.checks import Ints
from tsfast._core.base.kernel import Kernel, Store
from tsfast._core.runs.measures import Plays, Rounds, SimpleRegret
from tsfast._core.runs.recorders import Recorder, Recorders, Scores
from tsfast._engines.roles.reader import Reader
from tsfast._results.experiment import Experiment

Arrays = dict[str, np.ndarray]


def recorder_of(experiment: Experiment, kernel: Kernel) -> Recorder:
    protocol, members = experiment.protocol, list[Recorder]([Scores()])
    if "plays" in protocol.record:
        members.append(Plays())
    if "simple_regret" in protocol.record:
        members.append(SimpleRegret(functools.partial(_recommended, experiment.engine(), kernel), kernel.store))
    if "rounds" in protocol.record:
        members.append(Rounds(kernel, experiment.horizon))
    if protocol.stop is not None:
        members.append(protocol.stop._recorder(experiment.problem, kernel.store))
    return Recorders(members) if len(members) > 1 else members[0]


def _recommended(engine: Reader, kernel: Kernel, is_numbered: bool) -> Ints:
    codec = engine.problem._codec
    vector = np.ascontiguousarray(engine.recommend(kernel), np.int64)
    if codec.numbers_actions or not is_numbered:
        return vector
    return np.array([codec.index(codec.action(vector.tolist()))])


def presented(experiment: Experiment, arrays: Arrays) -> Arrays:
    """Plays are by arm where there are arms, and an action or an observation that is one number has no axis."""
    engine, codec = experiment.engine(), experiment.problem._codec
    arrays |= engine.report(arrays.pop("plays"))
    if (plays := arrays.get("plays_at")) is not None:
        counted = engine.report(plays.reshape(-1, plays.shape[2]))
        arrays["plays_at"] = counted.get("arm_plays", counted.get("plays", plays)).reshape(*plays.shape[:2], -1)
    for name in {"actions", "recommended"} & arrays.keys():
        arrays[name] = arrays[name][..., 0] if codec.numbers_actions else arrays[name]
    if "observations" in arrays and arrays["observations"].shape[2] == 1 and not _sees_tuples(experiment):
        arrays["observations"] = arrays["observations"][..., 0]
    return arrays


def _sees_tuples(experiment: Experiment) -> bool:
    arms = experiment.problem._arms
    return arms is not None and arms.feedback == "full" and not experiment.problem._codec.numbers_actions


def check_recording(experiment: Experiment, runs: int) -> None:
    """Refuse, before any run, a rule that cannot apply and a record that would not fit."""
    problem, protocol, engine = experiment.problem, experiment.protocol, experiment.engine()
    if protocol.stop is not None:
        protocol.stop._recorder(problem, Store())
    if "simple_regret" in protocol.record:
        kernel = engine.kernel()
        kernel.start(experiment.seed)
        with checks.naming("simple_regret needs a recommendation"):
            engine.recommend(kernel)
    sizes = {}
    if "plays" in protocol.record:
        if problem._arms is None and not engine.report(np.zeros((1, 1), np.int64)):
            raise ValueError(f"plays cannot be recorded, since {problem!r} has no arms, and too many actions to count")
        counted = problem.n_actions if problem._arms is None else problem._arms.n_arms
        sizes["the plays at each checkpoint"] = len(experiment.times) * counted
    if "rounds" in protocol.record:
        space = problem._codec.space()
        sizes[f"{experiment.horizon:,} rounds"] = experiment.horizon * (space.action_width + space.observation_width)
    what = f"recording {' and '.join(sizes)} for {runs:,} run{'s' * (runs > 1)}"
    memory.require(8 * runs * sum(sizes.values()), problem.memory_limit, what, ", or record less")
