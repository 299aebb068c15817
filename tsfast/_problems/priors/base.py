"""The base of priors over arms' means."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from tsfast._base import containers
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._core.problems.family import BernoulliFamily, Family
from tsfast._storage.recipe import Recipe

MAX_ARMS = 10**6
PriorT = TypeVar("PriorT", bound="Prior")


class Prior(Recipe):
    _family: Family = BernoulliFamily()  # the kind of outcome that its arms give
    _mean_range = 0.0, 1.0  # of a truth
    _is_independent = True  # False where the arms' means have a joint Gaussian that is not a product
    # Arguments may be keyed by edge before there is a graph. The arms then keep that order until `_along` is called.
    _edges: tuple[Any, ...] = ()
    _labels: tuple[Any, ...] = ()  # any other names that the arguments gave the arms
    _unkeyed: str | None = None  # an argument that listed its arms with no keys
    _suits_features = False  # whether it may be that of a LinearProblem, whose features a mapping can name
    _awaits_features = False  # whether one did, so that its order means nothing until `_by_name` is called

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        raise NotImplementedError

    def _draw(self, draws: Draws) -> Floats:
        """`[stream, arm]`: a vector of means from each stream."""
        raise NotImplementedError

    def _support(self, arm: int) -> Floats:
        """The values with a mass of their own that an arm can take."""
        return np.empty(0)

    def _by_arm(self, **given: Any) -> list[Any]:
        """The constructor's arguments that may have an entry for each arm, all put in one order."""
        names = self._arms_named(*given.values())
        self._unkeyed = next((k for k, v in given.items() if not (containers.is_scalar(v) or names_in(v))), None)
        return [containers.one_each(name, value, names) for name, value in given.items()]

    def _arms_named(self, *values: Any) -> containers.Names | None:
        """By the first of `values` that names them. The names are remembered."""
        for value, labels in zip(values, map(names_in, values), strict=True):
            names = {label: arm for arm, label in enumerate(labels)}
            if labels and all(not isinstance(label, str) and len(label) == 2 for label in labels):
                self._edges = tuple(labels)
                return {**containers.edge_names(list(map(tuple, labels)), False), **names}
            if labels and (self._suits_features or not isinstance(value, Mapping)):
                self._labels, self._awaits_features = tuple(labels), isinstance(value, Mapping)
                return names
        return None

    def _along(self: PriorT, names: containers.Names | None) -> PriorT:
        """This prior, with its arms in the order of a graph's edges."""
        self._require_order()
        return self._following(self._edges, names, "edge", "the graph's")

    def _by_name(self: PriorT, names: containers.Names | None) -> PriorT:
        """This prior, with its entries in the order of some named features."""
        if not names:
            self._require_order()
        return self._following(self._labels, names, "feature", "the columns'")

    def _require_order(self) -> None:
        if self._awaits_features:
            raise ValueError(
                f"the prior has the keys {self._labels!r:.60}, but the problem has no features with names: "
                "give lists, or key them by each arm's number"
            )

    def _following(self: PriorT, keys: tuple[Any, ...], names: containers.Names | None, noun: str, own: str) -> PriorT:
        if not (names and keys):
            return self
        order = containers.one_each("prior", {key: arm for arm, key in enumerate(keys)}, names, noun)
        if self._unkeyed and order != sorted(order):
            raise ValueError(
                f"the prior is keyed by {noun}, in another order than {own}, but its {self._unkeyed} has no keys, "
                "so it could follow either: key it too"
            )
        return self._rebuild(self._reordered(order))

    def _reordered(self, order: list[int]) -> dict[str, Any]:
        """`_arguments` for these arms. Override it unless each list and array has arms on just its first axis."""
        return {
            name: [value[arm] for arm in order] if isinstance(value, list | np.ndarray) else value
            for name, value in self._arguments().items()
        }

    def __reduce__(self) -> tuple[Any, ...]:
        keys = {name: getattr(self, name) for name in ("_edges", "_labels", "_unkeyed", "_awaits_features")}
        return *super().__reduce__(), keys if self._edges or self._labels else None


def names_in(value: Any) -> list[Any]:
    """Its labels, if they could name arms: they are distinct, and no numbers."""
    labels = containers.labels_of(value) or []
    are_names = all(isinstance(label, str | tuple | frozenset) for label in labels) and len(set(labels)) == len(labels)
    return labels if are_names else []
