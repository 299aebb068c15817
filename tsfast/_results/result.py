"""What a simulation found, and what is needed to repeat it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._engines import trust
from tsfast._policies.base import Policy
from tsfast._problems.base import Problem
from tsfast._storage.archive import Saveable

from . import export, labels, plots, summary, tables
from .experiment import Experiment
from .truths import given_truth

CURVES = ("regret", "suboptimal_plays", "reward")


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
        """Whether the runs have exactly the policy's law. False for an approximate posterior, or a local search."""
        return self._exact

    @property
    def diagnostics(self) -> dict[str, np.ndarray]:
        """What an approximate engine measured of itself, by run. Empty for an exact result."""
        own = {*CURVES, "plays", "arm_plays", "truths", "single_rounds"}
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
    def seed(self) -> int | np.random.SeedSequence:
        """The seed that repeats these runs, even if none was given."""
        seed = self._experiment.seed
        is_plain = isinstance(seed.entropy, int) and not seed.spawn_key and seed.pool_size == 4
        return seed.entropy if is_plain else seed  # type: ignore[return-value]

    def summary(self, format: str = "text") -> str:
        """A table of means and standard errors at the powers of ten, and any warning about the approximation.

        Args:
            format: "text", "markdown" or "latex".
        """
        rows = [{"rounds": f"{self.times[c]:,}"} | self._estimates(CURVES, c) for c in summary.landmarks(self.times)]
        caption = summary.caption(self.runs, self.exact)
        caption += f" for the policy under {protocol}" if (protocol := str(self._experiment.protocol)) else ""
        title = f"{labels.rounded([str(self.policy)])[0]} on {self.problem!r}"
        return tables.render(format, [title, caption], [rows], summary.warnings(self._doubt()))

    def _estimates(self, curves: Iterable[str], checkpoint: int) -> dict[str, str]:
        return {name.replace("_", " "): summary.estimate(self._arrays[name][:, checkpoint]) for name in curves}

    def _final_cells(self) -> dict[str, str]:
        """Its row in a comparison's table, by heading."""
        sizes = {"rounds": f"{self.horizon:,}", "runs": f"{self.runs:,}"}
        law = {"law": "exact" if self.exact else "approximate"}
        return sizes | self._estimates(("regret", "suboptimal_plays"), -1) | law

    def _doubt(self) -> str | None:
        return trust.doubt(self.problem, self.policy, self.diagnostics)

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

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each run and checkpoint: run, time, the three curves, and exact."""
        return export.to_pandas([self._columns()])

    def to_csv(self, path: Any) -> None:
        """Write the table of `to_pandas`, with every digit. It does not need pandas.

        Args:
            path: A file, which is replaced atomically, or a pipe such as "/dev/stdout".
        """
        export.to_csv([self._columns()], path)

    def _columns(self) -> export.Columns:
        return {
            "run": np.repeat(np.arange(self.runs), len(self.times)),
            "time": np.tile(self.times, self.runs),
            **{name: self._arrays[name].ravel() for name in CURVES},
            "exact": self.exact,
        }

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
