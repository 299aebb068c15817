"""Many runs of one policy on one problem."""

from __future__ import annotations

from typing import Any

from tsfast._policies.base import Policy
from tsfast._problems.base import Problem
from tsfast._results.experiment import Experiment
from tsfast._results.result import Result

from . import dispatch
from .job import Job


def simulate(
    problem: Problem,
    truth: Any,
    horizon: float,
    *,
    policy: Policy | None = None,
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
) -> Result:
    """Play many runs of a policy against a truth.

    Args:
        problem: What is played.
        truth: What the problem's class describes. Or "prior", or another prior, to draw one for each run. Or a
            `Truths`, with one for each run; `Phases`, for one that changes; or `Samples` to draw outcomes from.
        horizon: The rounds in a run, at most 10^15.
        policy: By default `Thompson()`.
        runs: By default 1, or as many as a `Truths` has.
        seed: An int, a `SeedSequence` or a `Generator`. The arrays do not depend on where the runs are played.
        checkpoints: The rounds at which to record, rounded to whole ones, or how many to space logarithmically.
        skip: Whether to jump over rounds in which nothing is decided. Exact runs have the same law either way.
            The particle filter skips by another approximation, so its law is close but not the same.
        batch: The policy learns what has arrived only at the end of a batch. A number of rounds; a list of the rounds
            at which batches end; or a share below 1, for batches of that share of the rounds so far.
        delay: Round t's observation arrives after round t + delay. From a list, each round draws its own delay.
        paired: Whether the nth play of an arm in a run has the same outcome under every policy, which makes their
            differences less noisy. Every round is then played.
        record: Any of "plays" and "simple_regret", to keep them at each checkpoint, and "rounds", to keep every action
            and observation. Only the last stops rounds from being skipped.
        stop: A rule that may end a run, such as `ChanceOfBest(0.95)`. It is tested whenever the policy has learnt.
        workers: Threads. By default one for each core.
        executor: A `concurrent.futures` executor or a Dask `Client`, to play the runs there instead.
        output: A file that stores runs as they finish. The same call resumes from it.
        progress: Whether to show a bar. By default, on long work in a terminal or notebook.

    Returns:
        Each run's regret, reward and plays.

    Raises:
        ValueError: The policy does not fit the problem, the truth gave an observation that the prior cannot explain,
            or `output` holds another experiment.

    Warns:
        SlowRunWarning: More than a minute of work is left because rounds are not being skipped.

    Examples:
        >>> problem = ts.SubsetProblem(ts.BetaPrior(2), 1, "full")
        >>> result = ts.simulate(problem, [0.3, 0.6], 1e12, runs=4, checkpoints=[1e3, 1e6])
        >>> result.regret.shape
        (4, 3)
    """
    protocol = {"batch": batch, "delay": delay, "paired": paired, "record": record, "stop": stop}
    experiment = Experiment.checked(problem, truth, horizon, policy, seed, checkpoints, skip, **protocol)
    job = Job({"": experiment}, runs, seed_is_free=seed is None)
    return dispatch.complete(job, workers, executor, output, progress).outcome()
