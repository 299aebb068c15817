"""Where each run's truth comes from: one for all, a prior, a list, samples, or phases of these."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws, RunDraws, Seeds
from tsfast._problems.base import Problem
from tsfast._problems.likelihood.problem import LikelihoodProblem
from tsfast._problems.priors.base import Prior
from tsfast._storage.recipe import Recipe

from .phases import Phases, listed_truths
from .samples import Samples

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
        self._truths = listed_truths(truths, "a list with a truth for each run")
        if not len(self._truths):
            raise ValueError("truths must not be empty")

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
Source = Floats | AnyPrior | Truths | dict[int, Floats] | Samples | Phases | None


def check_truth(problem: Problem, truth: Any, is_stored: bool = False) -> Source:
    """A stored prior is not tried: its draws may need the user's code, which is not stored."""
    if isinstance(truth, str):
        checks.choice("truth, as a string,", truth, ("prior",))
        return None
    if isinstance(truth, Truths):
        return Truths(_checked_rows(problem, truth._truths, "entry {} of Truths"))
    if isinstance(truth, Samples):
        samples = problem._nature.check_samples(truth.outcomes)
        problem._nature.truth_of(samples)  # which refuses means that the problem cannot have
        return Samples(samples)
    if isinstance(truth, Phases):
        return _checked_phases(problem, truth, is_stored)
    if isinstance(truth, type) or not isinstance(truth, AnyPrior):
        return problem._nature.check(truth)
    if is_stored:
        return truth
    truth = problem._aligned(truth) if isinstance(truth, Prior) else truth
    noise, own = (getattr(prior, "_noise", None) for prior in (truth, getattr(problem, "prior", None)))
    trials = np.arange(TRIAL_DRAWS, dtype=np.int64)
    truths_of(problem, truth, trials, RunDraws(Seeds(np.random.SeedSequence(0)), trials))
    is_of_arms = not isinstance(problem, LikelihoodProblem)  # whose function says what any θ shows
    if noise is not None and is_of_arms and not (own is not None and np.array_equal(noise, own)):
        raise ValueError(
            f"truth={truth!r} gives only the arms' means, and their outcomes are as the problem's prior says: "
            "both need the same noise. To suppose a wrong noise, use policy=LinearThompson(noise=...)"
        )
    return truth


def truths_of(problem: Problem, source: Source, runs: Iterable[int], draws: Draws) -> Floats:
    """A row for each run. `draws` has a stream for each too. One truth for all has a single row."""
    if isinstance(source, np.ndarray):
        return source[None]
    if isinstance(source, Samples):
        return problem._nature.truth_of(source.outcomes)[None]
    if isinstance(source, Phases):
        return _phase_by_phase(problem, source, runs, draws)
    if isinstance(source, Truths | dict):
        return np.array([source[run] for run in runs])
    if source is None:
        return problem._nature.draw(draws)
    drawn = source._draw(draws)
    if _are_sound(problem, drawn):
        return drawn
    with checks.naming(f"a draw from {source!r}"):  # uniform even if these agree, since another parcel's may not
        return np.array([problem._nature.uniform(problem._nature.check(truth)) for truth in drawn])


def given_truth(problem: Problem, source: Source) -> Floats:
    """Of a source that never `varies`."""
    return truths_of(problem, source, [], Draws(np.random.default_rng(0)))[0]


def varies(source: Source) -> bool:
    """Whether runs may differ in their truths."""
    if isinstance(source, Phases):
        return isinstance(source.truths, list) and any(varies(source._source(i)) for i in range(len(source)))
    return not isinstance(source, np.ndarray | Samples)


def phases_of(source: Source) -> Phases:
    """A truth that never changes is one phase."""
    return source if isinstance(source, Phases) else Phases._of(source)


def _phase_by_phase(problem: Problem, phases: Phases, runs: Iterable[int], draws: Draws) -> Floats:
    """`[run, phase, ...]`."""
    if isinstance(phases.truths, np.ndarray):
        return phases.truths[None]
    each = [truths_of(problem, phases._source(i), runs, draws) for i in range(len(phases))]
    if len({truths.shape[1:] for truths in each}) > 1:
        each = [np.array(list(map(problem._nature.uniform, truths))) for truths in each]
    shape = max(truths.shape for truths in each)
    return np.stack([np.broadcast_to(truths, shape) for truths in each], axis=1)


def _checked_phases(problem: Problem, phases: Phases, is_stored: bool) -> Phases:
    kinds = str | type | Samples | Truths | Phases
    if isinstance(phases.truths, np.ndarray) or not any(
        isinstance(entry, kinds) or hasattr(entry, "_draw") for entry in phases.truths
    ):
        return Phases(phases.starts, _checked_rows(problem, phases.truths, "phase {}"))
    checked = []
    for i, entry in enumerate(phases.truths):
        with checks.naming(f"phase {i}"):
            if isinstance(entry, Truths | Phases):
                raise TypeError(f"a phase's truth cannot be a {type(entry).__name__}: give one truth, or a prior")
            checked.append("prior" if (source := check_truth(problem, entry, is_stored)) is None else source)
    return Phases(phases.starts, checked)


def _checked_rows(problem: Problem, rows: Any, place: str) -> Floats:
    if _are_sound(problem, rows):
        return rows
    checked, known = [], {}
    for i, entry in enumerate(rows):
        key = entry.tobytes() if isinstance(rows, np.ndarray) else i  # short phases often take turns
        if key not in known:
            with checks.naming(place.format(i)):
                if isinstance(entry, Samples | Phases):
                    raise TypeError(f"it cannot be a {type(entry).__name__}: sweep over several instead")
                known[key] = problem._nature.check(entry)
        checked.append(known[key])
    if len({entry.shape for entry in checked}) > 1:
        checked = list(map(problem._nature.uniform, checked))
    return np.array(checked)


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
