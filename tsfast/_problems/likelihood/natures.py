"""The truths of a `LikelihoodProblem`: one θ, or `[action, observation]` probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks, containers, equality
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, frozen
from tsfast._core.base.seeds import Draws
from tsfast._storage.code import Code

from ..labels import LabelledCodec
from ..nature import NumberedNature
from ..tabular import TableNature, TableProblem
from .distributions import Distribution, thetas_at
from .function import Function


def _read(truth: Any, codec: LabelledCodec, shape: tuple[int, ...]) -> Floats:
    """Checked probabilities, or a flat θ."""
    if hasattr(truth, "columns"):
        truth = containers.one_each("truth", truth, codec.names, "action")
    else:
        truth = containers.one_each("truth", truth, noun="parameter")
    theta = checks.reals("truth", truth)
    if theta.shape == codec.rewards.shape:
        return checks.distributions("truth", theta, 2)
    if theta.ndim > 1 or theta.size != np.prod(shape):
        raise ValueError(
            f"truth must be one θ, of shape {shape}, or [action, observation] probabilities, "
            f"of shape {codec.rewards.shape}, but has shape {theta.shape}"
        )
    return theta.ravel()


class ListedNature(TableNature):
    """A checked truth is a particle's θ or, off the prior, its table. So nothing later needs the function."""

    codec: LabelledCodec

    def __init__(
        self, codec: LabelledCodec, table: TableProblem, thetas: Floats, function: Function | None, cache: Cache
    ) -> None:
        super().__init__(codec, table.likelihood, table._weights, cache, table.memory_limit)
        self._shape, self._rows, self._function = thetas.shape[1:], thetas.reshape(len(thetas), -1), function

    def check(self, truth: Any) -> Floats:
        theta = _read(truth, self.codec, self._shape)
        if theta.ndim == 2:
            return theta
        particle = equality.matching_row(self._rows, theta, truth)
        if particle is not None:
            return self._rows[particle]
        if self._function is None:
            raise ValueError(
                "truth is off the prior, and a saved or pickled problem does not keep its likelihood function: "
                "make the problem again, or give the truth as [action, observation] probabilities"
            )
        return frozen(self._function(theta.reshape(1, *self._shape))[0])

    def uniform(self, truth: Floats) -> Floats:
        return self.outcomes(truth)

    def draw(self, draws: Draws) -> Floats:
        return self._rows[self.weights.draw(draws)]

    def outcomes(self, truth: Floats) -> Floats:
        return truth if truth.ndim == 2 else self.likelihood[(self._rows == truth).all(axis=1).argmax()]


class ContinuousNature(NumberedNature):
    """A checked θ stays one, so a saved result opens without the function. A run calls it."""

    has_particles = False
    codec: LabelledCodec

    def __init__(self, codec: LabelledCodec, priors: list[Distribution], code: Code, cache: Cache, limit: int) -> None:
        super().__init__(codec, cache, limit)
        self.priors, self.code = priors, code
        self.actions = list(codec.actions())  # as the function takes them

    def function(self) -> Function:
        """Ask anew whenever it is about to run."""
        return Function(self.code.function, self.actions, self.codec)

    def check(self, truth: Any) -> Floats:
        return _read(truth, self.codec, (len(self.priors),))

    def uniform(self, truth: Floats) -> Floats:
        return self.outcomes(truth)

    def draw(self, draws: Draws) -> Floats:
        return thetas_at(self.priors, draws.random(len(self.priors)))

    def outcomes(self, truth: Floats) -> Floats:
        """One θ a call, since a matrix product may round otherwise in a call with more."""
        if truth.ndim == 2:
            return truth
        with np.errstate(all="ignore"):
            return frozen(self.function()(frozen(np.array([truth])))[0])
