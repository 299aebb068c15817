"""What a simulation found, and what is needed to repeat it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Floats, Ints
from tsfast._engines.filtering import trust
from tsfast._policies.base import Policy
from tsfast._problems.base import Problem
from tsfast._storage.archive import Saveable

from . import export, labels, misfit, plots, summary, tables
from .experiment import Experiment
from .truths import given_truth

CURVES = ("regret", "suboptimal_plays", "reward")
MEASURES: tuple[str, ...] = ("plays_at", "simple_regret", "actions", "observations")  # what `record` and `stop` ask for
MEASURES += ("stopped", "stopped_at", "recommended", "recommended_gap")


class Result(Saveable):
    """The runs of `simulate`. Curves are `[run, checkpoint]`, and cumulative up to `times[checkpoint]`."""

    def __init__(
        self, experiment: Experiment, arrays: dict[str, np.ndarray], exact: bool, build: str | None = None
    ) -> None:
        self._experiment, self._arrays, self._exact = experiment, arrays, exact
        self._build = build  # of the kernels that played it, if that is known

    @property
    def times(self) -> Ints:
        """The rounds of the checkpoints. The last is the horizon."""
        return self._experiment.times

    @property
    def regret(self) -> Floats:
        """The summed expected gaps of the actions played."""
        return self._arrays["regret"]

    @property
    def reward(self) -> Floats:
        """The reward really earned."""
        return self._arrays["reward"]

    @property
    def suboptimal_plays(self) -> Ints:
        """Plays of actions that are not best."""
        return self._arrays["suboptimal_plays"]

    @property
    def plays(self) -> Ints | None:
        """`[run, action]` at the horizon, in the order of `problem.actions`; None if actions were not listed."""
        return self._arrays.get("plays")

    @property
    def arm_plays(self) -> Ints | None:
        """`[run, arm]` at the horizon, for a problem over arms; else None."""
        return self._arrays.get("arm_plays")

    @property
    def plays_at(self) -> Ints | None:
        """`[run, checkpoint, arm]`, or by action where there are no arms. None unless "plays" are recorded."""
        return self._arrays.get("plays_at")

    @property
    def simple_regret(self) -> Floats | None:
        """`[run, checkpoint]`: the gap of the action that `Agent.recommend` would name. None unless it is recorded."""
        return self._arrays.get("simple_regret")

    @property
    def actions(self) -> Ints | None:
        """`[run, t]`, with a further axis where an action is a tuple. None unless "rounds" are recorded.

        Like `observations`, they are in array form, which for a problem with labels is their positions in
        `problem.actions`. After a stop they are -1.
        """
        return self._arrays.get("actions")

    @property
    def observations(self) -> Floats | None:
        """The same for what each round showed, whether or not it had arrived. After a stop they are NaN."""
        return self._arrays.get("observations")

    @property
    def stopped(self) -> np.ndarray | None:
        """By run, whether the rule stopped it. Like the next two, it is None without a `stop`."""
        return self._arrays.get("stopped")

    @property
    def stopped_at(self) -> Ints | None:
        """By run, the rounds that it played: the horizon if it never stopped."""
        return self._arrays.get("stopped_at")

    @property
    def recommended(self) -> Ints | None:
        """By run, the action that the rule favoured at its end, in the form that `actions` have."""
        return self._arrays.get("recommended")

    @property
    def truths(self) -> Floats:
        """Each run's truth, given or drawn. Under `Phases` it is `[run, phase, ...]`. `Samples` give their means."""
        if self._experiment.truth_varies:
            return self._arrays["truths"]
        truth = given_truth(self.problem, self._experiment.truth)
        return np.broadcast_to(truth, (self.runs, *truth.shape))

    @property
    def single_rounds(self) -> Ints:
        """By run, the rounds that were played one at a time and not skipped, which is where the time goes.

        It is -1 for a run of a release that did not count them.
        """
        return self._arrays["single_rounds"]

    @property
    def exact(self) -> bool:
        """Whether the runs have exactly the policy's law. False if a posterior, a search or a stop is approximate."""
        return self._exact

    @property
    def diagnostics(self) -> dict[str, np.ndarray]:
        """What an approximate engine measured of itself, by run. Empty for an exact result."""
        own = {*CURVES, "plays", "arm_plays", "truths", "single_rounds", *MEASURES}
        return {name: array for name, array in self._arrays.items() if name not in own}

    @property
    def problem(self) -> Problem:
        """What was played."""
        return self._experiment.problem

    @property
    def policy(self) -> Policy:
        """What played it."""
        return self._experiment.policy

    @property
    def truth(self) -> Any:
        """What was given as `truth`, once checked: an array, "prior", a prior, `Truths`, `Phases` or `Samples`."""
        return "prior" if self._experiment.truth is None else self._experiment.truth

    @property
    def horizon(self) -> int:
        """The rounds in a run."""
        return self._experiment.horizon

    @property
    def runs(self) -> int:
        """How many runs there are."""
        return len(self.regret)

    @property
    def skip(self) -> bool:
        """Whether rounds were allowed to be skipped."""
        return self._experiment.skip

    @property
    def batch(self) -> Any:
        """What was given as `batch`, once checked."""
        return self._experiment.protocol.batch

    @property
    def delay(self) -> Any:
        """What was given as `delay`, once checked."""
        return self._experiment.protocol.delay

    @property
    def paired(self) -> bool:
        """Whether the outcomes were paired."""
        return self._experiment.protocol.paired

    @property
    def stop(self) -> Any:
        """The rule that could stop a run, or None."""
        return self._experiment.protocol.stop

    @property
    def seed(self) -> int | np.random.SeedSequence:
        """The seed that repeats these runs, even if none was given."""
        seed = self._experiment.seed
        is_plain = isinstance(seed.entropy, int) and not seed.spawn_key and seed.pool_size == 4
        return seed.entropy if is_plain else seed  # type: ignore[return-value]

    def summary(self, format: str = "text") -> str:
        """A table of means and standard errors at the powers of ten, and any warnings.

        It warns where an approximation fell behind, and where runs under a finite prior ended settled on a suboptimal
        action, since that prior may misfit the truth.

        Args:
            format: "text", "markdown" or "latex".
        """
        curves = [name for name in (*CURVES, "simple_regret") if name in self._arrays]
        rows = [{"rounds": f"{self.times[c]:,}"} | self._estimates(curves, c) for c in summary.landmarks(self.times)]
        stops = [[{"rule": repr(self.stop)} | self._stop_cells()]] if self.stop else []
        caption = summary.caption(self.runs, self.exact)
        caption += f" for the policy under {protocol}" if (protocol := str(self._experiment.protocol)) else ""
        title = f"{labels.rounded([str(self.policy)])[0]} on {self.problem!r}"
        return tables.render(format, [title, caption], [rows, *stops], self._notes())

    def _estimates(self, curves: Iterable[str], checkpoint: int) -> dict[str, str]:
        return {name.replace("_", " "): summary.estimate(self._arrays[name][:, checkpoint]) for name in curves}

    def _final_cells(self) -> dict[str, str]:
        """Its row in a comparison's table, by heading."""
        sizes = {"rounds": f"{self.horizon:,}", "runs": f"{self.runs:,}"}
        law = {"law": "exact" if self.exact else "approximate"}
        curves = [name for name in ("regret", "suboptimal_plays", "simple_regret") if name in self._arrays]
        return sizes | self._estimates(curves, -1) | (self._stop_cells() if self.stop else {}) | law

    def _stop_cells(self) -> dict[str, str]:
        """Both shares are of all the runs."""
        stopped = self._arrays["stopped"]
        return {
            "rounds": summary.estimate(self._arrays["stopped_at"]),
            "stopped": f"{stopped.mean():.1%}",
            "on a wrong action": f"{(stopped & (self._arrays['recommended_gap'] > 0)).mean():.1%}",
        }

    def _notes(self, label: str = "") -> list[str]:
        """The warnings that follow a table."""
        found = trust.doubt(self.problem, self.policy, self.diagnostics), misfit.note(self._experiment, self._arrays)
        return [f"Warning{label and f' for {label}'}: {text}." for text in found if text is not None]

    def plot(
        self,
        quantity: str | None = None,
        *,
        quantiles: Any = None,
        xscale: str | None = None,
        bounds: bool = False,
        ax: Any = None,
    ) -> Any:
        """Draw a quantity's mean against the rounds, with its 95% confidence band.

        Args:
            quantity: "regret" (the default), "suboptimal_plays", "reward", or anything else that was recorded. "plays"
                is each arm's share of them. "regret_per_round" is the mean over the rounds since the last checkpoint.
            quantiles: Two, such as (0.1, 0.9). The band then lies between these quantiles of the runs.
            xscale: "linear" or "log". By default it is linear up to 10,000 rounds, and for evenly spaced checkpoints.
            bounds: Whether to add the bounds that apply.
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            The axes.

        Raises:
            ValueError: The quantity was not recorded. The message lists those that were.
        """
        return plots.over_time({str(self.policy): self}, quantity, quantiles, xscale, bounds, ax)

    def hist(self, quantity: str | None = None, *, xscale: str | None = None, ax: Any = None) -> Any:
        """Draw a histogram of the runs' final values.

        Args:
            quantity: "regret" (the default), or anything else of which a run has one value at the horizon.
            xscale: "linear" or "log". By default it is linear, unless the values are positive and differ widely.
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            The axes.

        Raises:
            ValueError: The quantity was not recorded, or has a value for each arm.
        """
        return plots.histogram({str(self.policy): self}, quantity, xscale, ax)

    def to_pandas(self, *, rounds: bool = False) -> Any:
        """A DataFrame with a row for each run and checkpoint: run, time, the curves, what was recorded, and exact.

        Args:
            rounds: Whether to give a row for each recorded round instead, with its action and its observation.
        """
        return export.to_pandas([self._columns(rounds)])

    def to_csv(self, path: Any, *, rounds: bool = False) -> None:
        """Write the table of `to_pandas`, with every digit. It does not need pandas.

        Args:
            path: A file, which is replaced atomically, or a pipe such as "/dev/stdout".
            rounds: As in `to_pandas`.
        """
        export.to_csv([self._columns(rounds)], path)

    def _columns(self, rounds: bool = False) -> export.Columns:
        if checks.flag("rounds", rounds):
            return self._round_columns()
        columns = {"run": np.repeat(np.arange(self.runs), len(self.times)), "time": np.tile(self.times, self.runs)}
        for name in (*CURVES, "simple_regret", "plays_at"):
            if (array := self._arrays.get(name)) is not None:
                columns |= export.spread(name.removesuffix("_at"), array.reshape(-1, *array.shape[2:]))
        for name in ("stopped", "stopped_at", "recommended") if self.stop else ():
            columns |= export.spread(name, np.repeat(self._arrays[name], len(self.times), axis=0))
        return columns | {"exact": self.exact}

    def _round_columns(self) -> export.Columns:
        if self.actions is None or self.observations is None:
            raise ValueError('no rounds were recorded: simulate again with record="rounds"')
        run, t = np.nonzero(self.actions.reshape(self.runs, self.horizon, -1)[:, :, 0] >= 0)
        played = export.spread("action", self.actions[run, t]) | export.spread("observation", self.observations[run, t])
        return {"run": run, "time": t + 1} | played

    def _arguments(self) -> dict[str, Any]:
        return {"experiment": self._experiment, "arrays": self._arrays, "exact": self._exact, "build": self._build}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Result:
        result = cls(**arguments)
        shapes = {result._arrays[name].shape for name in CURVES}
        if shapes != {(result.runs, len(result.times))} or any(len(a) != result.runs for a in result._arrays.values()):
            raise ValueError("a result's arrays must have a row for each run, and a column for each checkpoint")
        return result

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__
