"""Discrete arms, and a prior over their distributions.

Each arm takes one of its *levels* each round, independently of the others. A *candidate* is one
distribution over an arm's levels, and a particle of a finite prior picks a candidate for each arm.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tsfast._base import checks, containers, equality
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.seeds import Draws
from tsfast._problems.priors.base import Prior
from tsfast._problems.priors.bernoulli import BetaPrior, GridPrior, ParticlePrior
from tsfast._problems.priors.dirichlet import DirichletPrior
from tsfast._problems.priors.weights import Weights, draw_each

PRIORS = "a BetaPrior, a DirichletPrior, a GridPrior, a ParticlePrior"
MOST_IN_FULL = 2**26  # particles; no more fit in the default memory limit


class DiscreteArms:
    """`candidates[arm]` is `[candidate, level]`.

    If `is_joint`, particle i picks candidate i of every arm. Otherwise the particles are all the
    combinations, in `itertools.product` order. Arms that are a graph's edges have `names`.

    Under a continuous prior there are no candidates, and `concentrations[arm]` is by level.
    """

    def __init__(
        self, prior: Any, levels: Any, weights: Any, is_joint: Any, names: containers.Names | None = None
    ) -> None:
        self.names, self.is_joint = names, checks.flag("joint", is_joint)
        self.noun = noun = "edge" if names else "arm"
        n_arms = max(names.values()) + 1 if names else None
        self._prior: Prior | None = None
        self.concentrations: list[Floats] = []
        self.factors: list[Weights] = []
        if isinstance(prior, Prior):
            self._read_prior(prior._along(names), weights)
        else:
            self._read_candidates(prior, weights, n_arms)
        if n_arms not in (None, len(self)):
            raise ValueError(f"prior must describe each of the {n_arms} {noun}s, but describes {len(self)}")
        self.levels = self._read_levels(levels)

    def __len__(self) -> int:
        return len(self.candidates)

    @property
    def is_continuous(self) -> bool:
        return bool(self.concentrations)

    @property
    def has_means(self) -> bool:
        """Whether the prior is over each arm's chance of the second of two levels."""
        return isinstance(self._prior, GridPrior | ParticlePrior | BetaPrior)

    def _read_prior(self, prior: Prior, weights: Any) -> None:
        if not isinstance(prior, GridPrior | ParticlePrior | BetaPrior | DirichletPrior):
            raise TypeError(f"prior must be {PRIORS}, or lists of candidates, not {prior!r}")
        if weights is not None or self.is_joint:
            raise ValueError(f"weights and joint must be left out: a {type(prior).__name__} settles both")
        self._prior, self.is_joint = prior, isinstance(prior, ParticlePrior)
        if isinstance(prior, BetaPrior | DirichletPrior):
            rows = np.column_stack([prior.b, prior.a]) if isinstance(prior, BetaPrior) else prior.concentrations
            self.concentrations = list(rows)
            self.candidates: list[Floats] = [np.empty((0, len(row))) for row in rows]
            return
        if isinstance(prior, GridPrior):
            pairs = zip(prior._complements, prior.values, strict=True)
        else:
            pairs = zip(1 - prior.thetas.T, prior.thetas.T, strict=True)
        self.factors = list(prior._factors)
        self.candidates = [frozen(np.column_stack(pair)) for pair in pairs]

    def _read_candidates(self, prior: Any, weights: Any, n_arms: int | None) -> None:
        layout = f"[particle][{self.noun}][level]" if self.is_joint else f"[{self.noun}][candidate][level]"
        meaning = f"{PRIORS}, or {layout} probabilities"
        if self.is_joint:
            prior = containers.one_each_in_rows("prior", prior, self.names, self.noun)
        elif containers.is_keyed(prior):
            prior = containers.one_each("prior", prior, self.names, self.noun)
        rows = [containers.items("prior", row, meaning) for row in containers.items("prior", prior, meaning)]
        if not rows or not all(rows):
            raise ValueError("prior must not be empty, nor have an empty row")
        if np.isscalar(rows[0][0]):
            if n_arms is None or self.is_joint:
                raise ValueError(f"prior must be {meaning}, but has only two dimensions")
            rows, weights = [rows] * n_arms, None if weights is None else [weights] * n_arms
        if self.is_joint:
            if len(set(map(len, rows))) > 1:
                raise ValueError(f"prior has a ragged shape: its particles differ in their number of {self.noun}s")
            columns = enumerate(zip(*rows, strict=True))
            self.candidates = [checks.distributions(f"prior[:, {i}]", column, 2) for i, column in columns]
            self.factors = [Weights.check("weights", weights, len(rows))]
            return
        self.candidates = [checks.distributions(f"prior[{i}]", row, 2) for i, row in enumerate(rows)]
        each = [None] * len(rows) if weights is None else self._one_each("weights", weights)
        self.factors = [Weights.check(f"weights[{i}]", row, len(rows[i])) for i, row in enumerate(each)]

    def _one_each(self, name: str, value: Any) -> list[Any]:
        value = containers.one_each(name, value, self.names, self.noun)
        rows = containers.items(name, value, f"a list with an entry for each {self.noun}")
        if len(rows) != len(self):
            raise ValueError(f"{name} must have an entry for each of the {len(self)} {self.noun}s, not {len(rows)}")
        return rows

    def _read_levels(self, levels: Any) -> list[list[float]]:
        """Whole levels stay ints, so that a user's function can index with them."""
        if levels is None:
            return [list(range(each.shape[1])) for each in self.candidates]
        meaning = f"a list of numbers, or one for each {self.noun}"
        rows = [None] if isinstance(levels, Mapping) else containers.items("levels", levels, meaning)
        if all(map(np.isscalar, rows)):
            rows = [rows] * len(self)
        else:
            rows = self._one_each("levels", rows if containers.labels_of(levels) is None else levels)
        checked = []
        for arm, (row, each) in enumerate(zip(rows, self.candidates, strict=True)):
            values = checks.reals("levels", row, 1)
            if len(values) != each.shape[1]:
                raise ValueError(
                    f"levels gives {self.noun} {arm} {len(values)} levels, but prior gives it {each.shape[1]}"
                    + ": a prior over means fits two levels only" * self.has_means
                )
            is_whole = np.asarray(row).dtype.kind in "biu" and abs(values).max() < 2**53
            checked.append((values.astype(np.int64) if is_whole else values).tolist())
        return checked

    def listed_factors(self, read: Iterable[int]) -> list[Weights]:
        """The factors whose combinations are the particles, where the actions depend on only these arms.

        Nothing is ever learnt of the others, so leaving their candidates out changes no action. It does renumber the
        particles, which users see, so it is done only where they would be too many to list.
        """
        if self.is_joint or math.prod(map(len, self.factors)) <= MOST_IN_FULL:
            return self.factors
        used, one = set(read), Weights.check("weights", None, 1)
        return [factor if arm in used else one for arm, factor in enumerate(self.factors)]

    def varying(self, arms: Any) -> list[int]:
        """Those of `arms` that have more than one level, ascending."""
        return sorted(arm for arm in set(arms) if len(self.levels[arm]) > 1)

    def shape(self, arms: list[int]) -> tuple[int, ...]:
        """The shape of an array with an entry for each joint state of `arms`."""
        return tuple(len(self.levels[arm]) for arm in arms)

    def ascending(self, arm: int) -> Ints:
        """The indices of an arm's levels, from the lowest up."""
        return np.argsort(self.levels[arm], kind="stable")

    def arguments(self) -> dict[str, Any]:
        given = {"prior": self._prior, "levels": self.levels, "weights": None, "joint": False}
        if self._prior is not None:
            return given
        if not self.is_joint:
            return given | {"prior": self.candidates, "weights": [each.stored for each in self.factors]}
        rows = zip(*(each.tolist() for each in self.candidates), strict=True)
        is_even = len(set(map(len, self.levels))) == 1
        prior = np.stack(self.candidates, axis=1) if is_even else [list(row) for row in rows]
        return given | {"prior": prior, "weights": self.factors[0].stored, "joint": True}

    # A checked truth has the prior's form: a mean for each arm, or `[arm, level]` padded with zeros.

    def check_truth(self, truth: Any) -> Floats:
        rows = []
        for arm, entry in enumerate(self._one_each("truth", truth)):
            name, candidates = f"truth[{arm}]", self.candidates[arm]
            row, n_levels = checks.probabilities(name, entry), candidates.shape[1]
            if row.ndim == 0 and n_levels == 2:
                match, row = equality.matching_row(candidates[:, 1:], row, entry), np.array([1 - row, row])
            elif row.ndim == 1 and len(row) >= n_levels and not row[n_levels:].any():
                match = equality.matching_row(candidates, row[:n_levels], entry)
                row = checks.distributions(name, row[:n_levels], 1)
            else:
                raise ValueError(f"{name} must hold a probability for each of {n_levels} levels, not {entry!r:.60}")
            rows.append(row if match is None else candidates[match])
        return self._as_truth(rows)

    def draw_truth(self, draws: Draws) -> Floats:
        if self._prior is not None and self.is_continuous:
            return self._prior._draw(draws)
        picks = draw_each(self.factors, draws) * (len(self) if self.is_joint else 1)
        return self._as_truth([each[pick] for each, pick in zip(self.candidates, picks, strict=True)])

    def _as_truth(self, rows: list[Floats]) -> Floats:
        """Each arm's chances may have a leading axis, for several truths."""
        truth = np.zeros((*rows[0].shape[:-1], len(rows), max(row.shape[-1] for row in rows)))
        for arm, row in enumerate(rows):
            truth[..., arm, : row.shape[-1]] = row
        return frozen(truth[..., 1].copy() if self.has_means else truth)

    def distributions(self, truth: Floats) -> list[Floats]:
        """Each arm's `[1, level]` probabilities under a checked truth."""
        if truth.ndim == 2:
            return [row[None, : len(levels)] for row, levels in zip(truth, self.levels, strict=True)]
        # A grid's own complement keeps the digits that 1 - mean has lost.
        own = (each[each[:, 1] == mean][:1] for each, mean in zip(self.candidates, truth, strict=True))
        return [row if len(row) else np.array([[1 - mean, mean]]) for row, mean in zip(own, truth, strict=True)]
