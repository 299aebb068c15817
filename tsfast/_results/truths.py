"""Where each run's truth comes from: one for all, a prior, or a list."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats, frozen
from tsfast._core.base.seeds import Draws, RunDraws, Seeds
from tsfast._problems.base import Problem
from tsfast._problems.priors.base import Prior
from tsfast._storage.recipe import Recipe

TRIAL_DRAWS = 16  # of another prior, to refuse one that does not fit the problem before any run


class Truths(Recipe):
    """A truth for each run: run i takes entry i. Pass it wherever a `truth` goes.

    Args:
        truths: A list of what the problem takes as a truth, or an array or data frame with one in each row.

    Raises:
        ValueError: There are none.

    Examples:
        >>> problem = ts.SubsetProblem(ts.BetaPrior(2), 1, "full")
        >>> ts.simulate(problem, ts.Truths([[0.1, 0.9], [0.6, 0.4]]), 100).truths.tolist()
        [[0.1, 0.9], [0.6, 0.4]]
    """

    def __init__(self, truths: Any) -> None:
        listed = containers.items("truths", truths, "a list with a truth for each run")
        if not listed:
            raise ValueError("truths must not be empty")
        self._truths: Any = frozen(np.array(truths)) if isinstance(truths, np.ndarray) else listed
        if hasattr(truths, "columns") and hasattr(truths, "iloc"):  # each row keeps its labels and its precision
            self._truths = [row for _, row in containers.one_each_in_rows("truths", truths).iterrows()]

    def __len__(self) -> int:
        return len(self._truths)

    def __getitem__(self, run: int) -> Any:
        return self._truths[run]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._truths)

    def _arguments(self) -> dict[str, Any]:
        return {"truths": self._truths}

    def __repr__(self) -> str:
        return f"Truths({len(self):,} truths)"


@runtime_checkable
class AnyPrior(Protocol):
    def _draw(self, draws: Draws) -> Floats: ...


# A checked `truth` argument. None is the problem's own prior, and a dict holds a few runs' entries of a `Truths`.
Source = Floats | AnyPrior | Truths | dict[int, Floats] | None


def check_truth(problem: Problem, truth: Any) -> Source:
    if isinstance(truth, str):
        checks.choice("truth, as a string,", truth, ("prior",))
        return None
    if isinstance(truth, Truths):
        return truth if _are_sound(problem, truth._truths) else _checked_entries(problem, truth)
    if isinstance(truth, type) or not isinstance(truth, AnyPrior):
        return problem._nature.check(truth)
    truth = truth._along(problem._arm_names) if isinstance(truth, Prior) else truth
    noise, own = (getattr(prior, "_noise", None) for prior in (truth, getattr(problem, "prior", None)))
    trials = np.arange(TRIAL_DRAWS, dtype=np.int64)
    truths_of(problem, truth, trials, RunDraws(Seeds(np.random.SeedSequence(0)), trials))
    if noise is not None and not (own is not None and np.array_equal(noise, own)):
        raise ValueError(
            f"truth={truth!r} gives only the arms' means, and their outcomes are as the problem's prior says: "
            "both need the same noise. To suppose a wrong noise, use policy=LinearThompson(noise=...)"
        )
    return truth


def truths_of(problem: Problem, source: Source, runs: Iterable[int], draws: Draws) -> Floats:
    """A row for each run. `draws` has a stream for each too. One truth for all has a single row."""
    if isinstance(source, np.ndarray):
        return source[None]
    if isinstance(source, Truths | dict):
        return np.array([source[run] for run in runs])
    if source is None:
        return problem._nature.draw(draws)
    drawn = source._draw(draws)
    if _are_sound(problem, drawn):
        return drawn
    with checks.naming(f"a draw from {source!r}"):  # uniform even if these agree, since another parcel's may not
        return np.array([problem._nature.uniform(problem._nature.check(truth)) for truth in drawn])


def _checked_entries(problem: Problem, truths: Truths) -> Truths:
    checked = []
    for i, entry in enumerate(truths):
        with checks.naming(f"entry {i} of Truths"):
            checked.append(problem._nature.check(entry))
    if len({entry.shape for entry in checked}) > 1:
        checked = list(map(problem._nature.uniform, checked))
    return Truths(np.array(checked))


def _are_sound(problem: Problem, rows: Any) -> bool:
    """Whether checking each row would change nothing, which costs more than a short run.

    With no levels to round them to, arms' means need only lie in a range, so their extremes speak for them all.
    """
    if problem._arms is None or len(problem._arms.prior._support(0)):
        return False
    if not (type(rows) is np.ndarray and rows.ndim == 2 and rows.dtype == np.float64):
        return False
    try:
        return all(np.array_equal(problem._nature.check(row), row) for row in (rows.min(axis=0), rows.max(axis=0)))
    except ValueError:
        return False
