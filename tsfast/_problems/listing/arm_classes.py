"""Classes and footprints for problems whose actions are tuples of Bernoulli arms, under a finite prior."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from tsfast._base import equality
from tsfast._base.checks import Floats
from tsfast._problems.priors.bernoulli import GridPrior, ParticlePrior, product_rows

from .classes import MAX_AXES, Labelling
from .footprint import Footprint

Rows = Callable[[Floats, Floats], Floats]  # `[row, observation]` from the `[row, played arm]` means and complements


def labellings(prior: GridPrior | ParticlePrior, actions: Iterable[Sequence[int]], rows: Rows) -> Iterator[Labelling]:
    """An action's arms may come in any order, and `rows` gets them in that order."""
    if isinstance(prior, ParticlePrior):
        for arms in actions:
            means = prior.thetas[:, list(arms)]
            yield Labelling(*equality.distinct_rows(rows(means, 1 - means)))
        return
    known = None  # neighbouring actions whose arms have the same values share their classes
    for arms in actions:
        read = sorted(arms)
        places = [read.index(arm) for arm in arms]
        key = places, [(prior.values[arm].tobytes(), prior._complements[arm].tobytes()) for arm in read]
        if key != known:
            means, complements = (
                product_rows([each[arm] for arm in read])[:, places] for each in (prior.values, prior._complements)
            )
            known, (distinct, labels) = key, equality.distinct_rows(rows(means, complements))
        yield Labelling(distinct, labels, read)


def footprint(
    prior: GridPrior | ParticlePrior,
    size: int,
    n_actions: int,
    n_observations: int,
    is_symmetric: bool,
    actions: Iterable[Sequence[int]] | None = None,
) -> Footprint:
    """Actions have at most `size` arms. Without `actions` they are all the subsets, in one order each or in all.

    `is_symmetric` says that the observation does not tell which of the played arms gave what.
    """
    if isinstance(prior, GridPrior):
        levels = [len(row) for row in prior.values]
        values = len(prior.values[0]) if _has_alike_arms(prior) else sum(levels)
    else:
        distinct = [np.unique(column) for column in prior.thetas.T]
        levels, values = list(map(len, distinct)), len(np.unique(np.concatenate(distinct)))
    sizes = [len(factor) for factor in prior._factors]
    widest = most_classes = min(math.prod(sorted(levels)[-size:]), prior.n_particles)
    if is_symmetric:
        most_classes = min(widest, math.comb(values + size - 1, size))
    tied = 0
    if isinstance(prior, ParticlePrior):
        widest = prior.n_particles
        patterns = labels = n_actions * widest
    elif actions is not None:
        patterns = labels = sum(math.prod(levels[arm] for arm in arms) for arms in actions)
    elif _has_alike_arms(prior):
        patterns, orders = n_actions * widest, n_actions // math.comb(prior.n_arms, size)
        labels, tied = widest if orders == 1 else patterns, orders * _tied_subsets(prior.n_arms, size, values)
    else:
        patterns = labels = n_actions * _subset_patterns(levels, size) // math.comb(prior.n_arms, size)
    columns, scratch = min(patterns, n_actions * most_classes), widest * (24 * (n_observations + size) + 64)
    return Footprint(sizes, n_actions, n_observations, patterns, labels, columns, most_classes, scratch, tied=tied)


def _has_alike_arms(prior: GridPrior) -> bool:
    return all(np.array_equal(row, prior.values[0]) for row in prior.values)


def _subset_patterns(levels: list[int], size: int) -> int:
    """The product of the arms' levels, summed over all subsets; or a bound, for a grid too large to build."""
    axes = [count for count in levels if count > 1]
    if len(axes) > MAX_AXES:
        return math.comb(len(levels), size) * math.prod(sorted(axes)[-size:])
    sums = [1] + [0] * len(axes)  # entry k is that sum over subsets of k axes
    for count in axes:
        sums = [own + count * fewer for own, fewer in zip(sums, [0, *sums], strict=False)]
    return sum(total * math.comb(len(levels) - len(axes), size - k) for k, total in enumerate(sums[: size + 1]))


def _tied_subsets(n_arms: int, size: int, levels: int) -> int:
    """The total size of the distinct sets of tied best subsets, where all arms have the same levels.

    In such a set some arms are above the cut, and more are on it than there are places left.
    """
    if n_arms > MAX_AXES:
        return 0  # the particles alone are too many, or there is only one
    return sum(
        math.comb(n_arms, above) * math.comb(n_arms - above, on) * math.comb(on, size - above)
        for above in range(size)
        for on in range(size - above + 1, n_arms - above + 1)
        if 1 + (above > 0) + (above + on < n_arms) <= levels
    )
