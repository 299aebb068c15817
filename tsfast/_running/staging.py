"""Put an experiment's kernel in its environment, with its recorders."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.base.seeds import RunDraws, Seeds
from tsfast._core.base.world import World
from tsfast._core.rivals.skipping import LeasingKernel
from tsfast._core.runs.environment import Environment
from tsfast._core.runs.late import LateEnvironment
from tsfast._engines.roles.simulator import Slowness
from tsfast._results.experiment import Experiment
from tsfast._results.truths import phases_of, truths_of

from .recording import recorder_of

QUEUES = 4  # each of a run's queues may take this part of the memory limit, since it doubles as it grows
NOT_ASKED_TO_SKIP = Slowness("skip=False asks for every round", "Leave it out: the runs then have the same law")
NOT_ASKED_TO_APPROXIMATE = NOT_ASKED_TO_SKIP._replace(
    advice="Leave it out to skip rounds by another approximation, whose law is close but not the same"
)
GROWING_BATCHES = (
    "Or pass batch=0.01: the policy then learns whenever the rounds have grown by 1%, so the time grows only with "
    "log T, and the result is exact for that batched algorithm"
)


class Stage:
    """An engine may play runs in a form of its own, which is quicker than the problem's. Where that form would not do,
    the stage is *plain*: it has an `Agent`'s kernel, and a world that takes the problem's own actions.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._seeds = experiment, Seeds(experiment.seed)
        self.engine, self._phases = experiment.engine(), phases_of(experiment.truth)
        self._is_plain = is_plain(experiment)
        self.kernel = self.engine.kernel() if self._is_plain else self.engine.run_kernel()
        self.environment = self._environment()

    def _environment(self) -> Environment:
        experiment, protocol = self._experiment, self._experiment.protocol
        recorder = recorder_of(experiment, self.kernel)
        skips = experiment.skip and self.engine.can_skip and not self._is_plain
        lease = self.engine.lease(self.kernel, experiment.horizon) if skips else None
        kernel = self.kernel if lease is None else LeasingKernel(self.kernel, lease)
        parts = kernel, recorder, self._world, self._phases.starts
        options: dict[str, Any] = {"skips": experiment.skip, "paired": protocol.paired}
        options["reuses_worlds"] = experiment.problem._is_finite or not self._phases._has_samples
        if not protocol.is_late:
            return Environment(*parts, **options)
        return LateEnvironment(
            *parts,
            batch=protocol.batch,
            delays=np.atleast_1d(np.asarray(protocol.delay, np.int64)),
            horizon=experiment.horizon,
            pools=pools(experiment),
            chances=self.engine.chances(self.kernel) if pools(experiment) and protocol.is_batched else None,
            most_bytes=experiment.problem.memory_limit // QUEUES,
            **options,
        )

    def _world(self, target: Floats, phase: int) -> World:
        samples = None if self._experiment.problem._is_finite else self._phases._samples(phase)
        if self._is_plain or samples is not None:
            return self.engine.plain_world(target, samples)
        return self.engine.world(target)

    def truths(self, runs: Ints) -> tuple[Floats, Floats]:
        """Those that a result reports, and the same as the environment takes them.

        A truth has a stream of its own, so every policy meets the same one.
        """
        truths = truths_of(self._experiment.problem, self._experiment.truth, runs, RunDraws(self._seeds, runs))
        each = truths.reshape(-1, *truths.shape[1 + (self._phases is self._experiment.truth) :])
        targets = each if self._is_plain else self.engine.targets(each)
        return truths, np.ascontiguousarray(targets).reshape(len(truths), -1, *targets.shape[1:])


def is_plain(experiment: Experiment) -> bool:
    """Paired outcomes are by arm, and recorders read rounds as the problem writes them, whatever the policy."""
    engine, protocol, arms = experiment.engine(), experiment.protocol, experiment.problem._arms
    if protocol.stop is not None and engine.lists_actions and not (arms is not None and arms.is_classic):
        return True
    if "simple_regret" in protocol.record and not engine.run_kernel_recommends:
        return True
    is_steady = not protocol.is_late and len(phases_of(experiment.truth)) == 1 and protocol.stop is None
    return protocol.plays_singly or (engine.needs_steady_runs and not is_steady)


def pools(experiment: Experiment) -> bool:
    """Whether the rounds of a batch may be played and learnt together. A rule may need each sum, not their mean."""
    arms = experiment.problem._arms
    if experiment.protocol.stop is not None and not (arms is not None and arms.sees_arms):
        return False
    return experiment.skip and experiment.engine().pools and not is_plain(experiment)


def require_room(experiment: Experiment) -> None:
    """Refuse at once what would surely pass the memory limit. The queues watch it as they grow, too."""
    problem, protocol, horizon = experiment.problem, experiment.protocol, experiment.horizon
    if (phases := len(phases_of(experiment.truth))) > 1:
        first, run = phases_of(experiment.truth)._source(0), np.zeros(1, np.int64)
        truth = truths_of(problem, first, run, RunDraws(Seeds(experiment.seed), run))
        size = 4 * phases * max(truth.nbytes, experiment.engine().targets(truth).nbytes)
        memory.require(size, problem.memory_limit, f"the truths of {phases:,} phases")
    if protocol.is_late:
        space, delay = problem._codec.space(), float(np.mean(np.minimum(protocol.delay, horizon)))
        waiting = min(delay, horizon - delay)  # a round that would arrive after the horizon is not kept
        if not pools(experiment):
            waiting += protocol.longest_batch(horizon) * (delay < horizon)
        elif not isinstance(protocol.delay, np.ndarray):
            waiting /= max(protocol.longest_batch(horizon), 1)
        size = QUEUES * int(waiting) * 8 * (1 + space.action_width + space.observation_width)
        what = f"the {int(waiting):,} rounds that wait for {experiment.policy} to learn them"
        memory.require(size, problem.memory_limit, what, ", or shorten the delay or the batches")


def slowness(experiment: Experiment) -> Slowness:
    """Why rounds would not be skipped, and what to do about it."""
    engine, protocol = experiment.engine(), experiment.protocol
    if engine.can_skip and not experiment.skip:
        return NOT_ASKED_TO_SKIP if engine.exact else NOT_ASKED_TO_APPROXIMATE
    if engine.can_skip and protocol.paired:
        return Slowness("paired=True plays every round", "Leave it out: each policy's runs keep their law")
    if engine.can_skip and "rounds" in protocol.record:
        return Slowness('record="rounds" plays every round', "Leave it out")
    if protocol.stop is not None and not protocol.is_batched:
        return Slowness(f"{protocol.stop} is tested after every round", "Test it less often, with batch=")
    if engine.can_skip and is_plain(experiment):
        return Slowness(f"{engine.name} skips only under one truth, with no batches, delay or stop")
    found = engine.slowness
    if isinstance(protocol.delay, np.ndarray) and engine.can_skip:
        found = Slowness("each round draws its own delay, unless it is sure to arrive within its batch")
    elif protocol.is_late and engine.can_skip:
        found = found._replace(reason=f"under {protocol} it cannot skip from batch to batch here, or {found.reason}")
    if engine.allots and pools(experiment) and not isinstance(protocol.batch, float):
        return found._replace(advice=f"{found.advice}. {GROWING_BATCHES}")
    return found
