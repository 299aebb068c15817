"""Policies that play the action, or the arms, with the largest index."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

from tsfast._base import checks
from tsfast._core.index.formulas import DivergenceFormula, Formula, MinimaxFormula, RootFormula
from tsfast._problems.priors.gaussian import LARGEST

from . import own_index
from .base import Decoupled, Policy, check_reward_range


class Indexed(Policy):
    """An action or arm never played comes first, and ties are broken at random."""

    per_arm = False
    reward_range: tuple[float, float] | None = None

    def _formula(self) -> Formula:
        """A new one: each kernel needs its own."""
        raise NotImplementedError

    def _among(self, n_units: int) -> Indexed:
        """The policy that an engine with so many actions or arms asks for its formula."""
        return self


class WithConstant(Indexed):
    """The index has one constant, which the repr leaves out if it is at its default."""

    _constant: ClassVar[str]

    def __post_init__(self) -> None:
        value = checks.number(self._constant, getattr(self, self._constant))
        if value < 0:
            raise ValueError(f"{self._constant} must not be negative, but is {value:g}")
        object.__setattr__(self, self._constant, value + 0.0)  # no -0.0
        if isinstance(self, Decoupled):
            Decoupled.__post_init__(self)

    def __repr__(self) -> str:
        usual = next(field.default for field in fields(self) if field.name == self._constant)
        shown = (f"{k}={v!r}" for k, v in self._arguments().items() if k != self._constant or v != usual)
        return f"{type(self).__qualname__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class UCB1(WithConstant, Decoupled):
    """Play the action with the largest mean + sqrt(exploration × log t / plays), after t rounds.

    Args:
        reward_range: Rewards are scaled and clipped to [0, 1] from this `(low, high)`. By default they are scaled from
            the problem's own range.
        exploration: At least 0.

    Raises:
        ValueError: If `exploration` is negative or not finite, or the range is empty.

    Examples:
        >>> problem = ts.SubsetProblem(ts.BetaPrior(2), size=1, feedback="full")
        >>> result = ts.simulate(problem, [0.4, 0.6], horizon=1e12, policy=ts.UCB1(exploration=0.5), seed=0)
        >>> bool(result.suboptimal_plays[0, -1] < 1000)
        True
    """

    exploration: float = 2.0
    _constant = "exploration"

    def _formula(self) -> Formula:
        return RootFormula(self.exploration)


@dataclass(frozen=True, repr=False)
class KLUCB(WithConstant, Decoupled):
    """Play the action with the largest q such that plays × KL(mean ‖ q) <= log t + loglog × log log t, after t rounds.

    On Gaussian, Poisson or exponential arms with no `reward_range`, KL is that family's own divergence. Otherwise it is
    Bernoulli's, of the scaled rewards.

    Args:
        reward_range: As in `UCB1`.
        loglog: At least 0. A threshold below 0 counts as 0.

    Raises:
        ValueError: If `loglog` is negative or not finite, or the range is empty.
    """

    loglog: float = 0.0
    _constant = "loglog"

    def _formula(self) -> Formula:
        return DivergenceFormula(self.loglog)


class MOSS(Indexed, Decoupled):
    """Play the action with the largest mean + sqrt(max(0, log(horizon / (n × plays))) / plays), among n actions.

    This is Audibert and Bubeck's minimax policy. `simulate` gives it the horizon, and an `Agent` must be given one. On
    Gaussian, Poisson or exponential arms with no `reward_range`, rewards are not scaled, so the formula suits a noise
    of about a half.

    Args:
        reward_range: As in `UCB1`.

    Raises:
        ValueError: If the range is empty.

    Examples:
        >>> result = ts.simulate(ts.Bandit(2), [0.4, 0.6], horizon=1e12, policy=ts.MOSS(), seed=0)
        >>> bool(result.suboptimal_plays[0, -1] < 10_000)
        True
    """

    _takes_horizon = True
    _n_units: int

    def _among(self, n_units: int) -> Indexed:
        sized = copy.copy(self)
        vars(sized).update(vars(self), _n_units=n_units)
        return sized

    def _formula(self) -> Formula:
        return MinimaxFormula(self._required_horizon() / self._n_units)


class IMED(Decoupled):
    """Play the action with the least plays × KL(mean ‖ best mean) + log plays, after trying each once.

    This is Honda and Takemura's indexed minimum empirical divergence. KL is as in `KLUCB`, and ties are broken at
    random. The best mean is that of any action, whether or not it is available. Every round is played.

    Args:
        reward_range: As in `UCB1`.

    Raises:
        ValueError: If the range is empty.
    """


class BayesUCB(Decoupled):
    """In round t, play the action whose posterior has the largest 1 - 1/t quantile.

    With one arm a round and no `reward_range`, the posterior is that of the problem's Beta, Gaussian or Gamma prior.
    So it is in a `LinearProblem`, and for any listed actions over Gaussian arms. Otherwise each action has a Beta(1, 1)
    prior, and a scaled reward r counts as r successes and 1 - r failures. Ties are broken at random, and in round 1 all
    actions tie. Every round is played.

    Args:
        reward_range: As in `UCB1`.

    Raises:
        ValueError: If the range is empty.

    Examples:
        >>> agent = ts.Agent(ts.Bandit(2), ts.BayesUCB())
        >>> agent.update_many([0, 0, 1, 1], [1, 0, 1, 0], counts=[60, 40, 1, 1])
        >>> agent.select()
        1
    """


@dataclass(frozen=True)
class LinUCB(Policy):
    """Play the action whose reward has the largest posterior mean + `alpha` posterior standard deviations.

    The posterior is that of the problem's `GaussianPrior`: in a `LinearProblem`, a `Bandit`, or any actions over arms
    that can be listed. With the default prior and noise, its mean is ridge regression's with a penalty of 1. Ties are
    broken at random. Every round is played.

    Args:
        alpha: At least 0, which is greedy.

    Raises:
        ValueError: If `alpha` is negative or not finite.

    Examples:
        >>> agent = ts.Agent(ts.LinearProblem([[1, 0], [0, 1], [0.5, 0.5]], ts.GaussianPrior(2)), ts.LinUCB())
        >>> agent.update(0, 0.5, count=100)
        >>> agent.select(), agent.recommend()
        (1, 0)
    """

    alpha: float = 1.0

    def __post_init__(self) -> None:
        alpha = checks.number("alpha", self.alpha)
        if not 0 <= alpha <= LARGEST:
            raise ValueError(f"alpha must lie between 0 and {LARGEST:g}, but is {alpha:g}")
        object.__setattr__(self, "alpha", alpha + 0.0)  # no -0.0


@dataclass(frozen=True, repr=False)
class CUCB(WithConstant):
    """Play the best action as if each arm's mean were mean + sqrt(exploration × log t / plays), after t rounds.

    It needs to see arms one by one, under full feedback or in a cascade. Where the arms are costs, the root is
    subtracted. Unbounded outcomes are not scaled: give Gaussian ones an `exploration` of at least twice their variance.

    Args:
        exploration: At least 0.

    Raises:
        ValueError: If `exploration` is negative or not finite.
    """

    exploration: float = 1.5
    _constant, per_arm = "exploration", True

    def _formula(self) -> Formula:
        return RootFormula(self.exploration)


@dataclass(frozen=True, repr=False)
class CKLUCB(WithConstant):
    """Play the best action as if each arm's mean were its `KLUCB` index.

    It needs to see arms one by one, under full feedback or in a cascade, and takes the divergence of their family.
    Where the arms are costs, it takes the smallest q that meets the threshold.

    Args:
        loglog: As in `KLUCB`.

    Raises:
        ValueError: If `loglog` is negative or not finite.
    """

    loglog: float = 0.0
    _constant, per_arm = "loglog", True

    def _formula(self) -> Formula:
        return DivergenceFormula(self.loglog)


@dataclass(frozen=True)
class IndexPolicy(Indexed):
    """Play by an index of your own, in compiled code.

    Args:
        index: `index(mean, plays, t)` takes three floats: the mean reward of an action played at least once, scaled
            to [0, 1]; its plays; and the rounds so far. It is a Python function that Numba can compile, which needs
            the `numba` extra, or a `scipy.LowLevelCallable` of the signature `double (double, double, double)`, with
            a `void *` for user data if you wish.
        per_arm: Keep an index for each arm, as `CUCB` does, not for each action. Where the arms are costs, a cost is
            taken to be 1 - index(1 - mean, plays, t).
        monotone: Declares that the index never falls with `mean` or `t`, nor rises with `plays`, so that rounds may be
            skipped. This is spot-checked before the first round, which cannot prove it.
        reward_range: As in `UCB1`. With `per_arm` it is the range of one arm's outcome, and without it unbounded
            outcomes are not scaled.
        name: The label in tables and plots. By default it is the function's name.

    Raises:
        TypeError: If `index` is neither kind of function. One that Numba cannot compile is refused on first use.

    Examples:
        >>> def moss(mean, plays, t):
        ...     return mean + np.sqrt(max(np.log(t / (2 * plays)), 0) / plays)
        >>> print(ts.IndexPolicy(moss, monotone=True))
        moss
    """

    index: Any
    _: KW_ONLY
    per_arm: bool = False
    monotone: bool = False
    reward_range: tuple[float, float] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", own_index.code_of(self.index))
        for flag in "per_arm", "monotone":
            object.__setattr__(self, flag, checks.flag(flag, getattr(self, flag)))
        object.__setattr__(self, "reward_range", check_reward_range(self.reward_range))
        if not isinstance(self.name, str | None):
            raise TypeError(f"name must be a string or None, not {self.name!r:.60}")

    def __str__(self) -> str:
        return self.name or (self.index.name if self.index.name != "<lambda>" else "IndexPolicy")

    def _formula(self) -> Formula:
        return own_index.formula(self.index, self.monotone)
