"""The base of policies, and the kinds of Thompson sampling."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any, cast

from tsfast._base import checks
from tsfast._problems.priors import gaussian
from tsfast._storage.recipe import Recipe


@dataclass(frozen=True)
class Policy(Recipe):
    """An engine is given a policy from `_for_horizon`, whose `_horizon` is set if it `_takes_horizon`."""

    _takes_horizon = False
    _horizon = cast("int | None", None)  # not a field: it belongs to the experiment or the agent

    def _for_horizon(self, horizon: int | None) -> Policy:
        """Itself, unless it or a policy that it wraps takes the horizon. One that has been given a horizon keeps it."""
        inner = {name: value for name, value in vars(self).items() if isinstance(value, Policy)}
        given = {name: value._for_horizon(horizon) for name, value in inner.items()}
        if horizon is None or not (self._takes_horizon or any(given[name] is not inner[name] for name in inner)):
            return self
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **given, _horizon=horizon)
        return copy

    def _required_horizon(self) -> int:
        if self._horizon is None:
            raise ValueError(f"{self} needs to know how many rounds there will be: give the agent horizon=")
        return self._horizon

    def _arguments(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        """The constructor's call, without the arguments that have their defaults."""
        defaults = {field.name: field.default for field in fields(self)}
        given = ", ".join(f"{k}={v!r}" for k, v in self._arguments().items() if v != defaults[k])
        return f"{type(self).__name__}({given})" if given else type(self).__name__


@dataclass(frozen=True)
class Thompson(Policy):
    """Thompson sampling on the problem's prior: the paper's Algorithm 1.

    It is exact wherever an exact engine fits. Elsewhere on a continuous prior it is approximate: by the particle
    filter, or by a Gaussian where a round shows the sum of many Bernoulli arms.

    Args:
        ties: "random" draws uniformly among a particle's best actions, so relabelling arms changes nothing.
            "first" takes the first.
        particles: Asks for the particle filter, with that many.
        effort: Multiplies the filter's work in each round. This, and not `particles`, is what helps a filter that
            falls behind. It asks for the filter in place of the Gaussian, and exact engines ignore it.

    Raises:
        ValueError: If `particles` or `effort` is not positive.
    """

    ties: str = "random"
    particles: int | None = None
    effort: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ties", checks.choice("ties", self.ties, ("random", "first")))
        if self.particles is not None:
            object.__setattr__(self, "particles", checks.integer("particles", self.particles, 1, 10**9))
        if self.effort is not None:
            object.__setattr__(self, "effort", float(checks.positives("effort", self.effort, 0)))


@dataclass(frozen=True)
class LinearThompson(Policy):
    """Thompson sampling that supposes Gaussian arms, whatever the problem's prior says.

    It takes any problem over arms with full, sum or mean feedback, whatever their outcomes are, and
    cascades. On a `LinearProblem`, `mean` and `sd` are those of θ. Its runs have exactly this policy's law, so results
    have `exact == True`.

    Args:
        mean: The supposed prior's mean of each arm: a number, or one for each arm.
        sd: Its standard deviation: a number, or one for each arm.
        noise: The standard deviation of each observed number: one arm's outcome, the sum or the mean.

    Raises:
        ValueError: If `sd` or `noise` is not positive, or an argument is not finite.

    Examples:
        >>> agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 2, "mean"), ts.LinearThompson(noise=0.5), seed=0)
        >>> agent.update((0, 1), 0.5, count=2)
        >>> [round(float(marginal.mean()), 3) for marginal in agent.marginals()]
        [0.4, 0.4, 0.0]
    """

    mean: float | tuple[float, ...] = 0.0
    sd: float | tuple[float, ...] = 1.0
    noise: float = 1.0

    def __post_init__(self) -> None:
        for name, check in ("mean", gaussian.check_means), ("sd", gaussian.check_spreads):
            value = check(name, getattr(self, name))
            if value.ndim > 1:
                raise ValueError(f"{name} must be a number or have one for each arm, but has shape {value.shape}")
            object.__setattr__(self, name, tuple(value.tolist()) if value.ndim else float(value))
        object.__setattr__(self, "noise", float(gaussian.check_spreads("noise", self.noise, 0)))

    def _prior(self, n_arms: int) -> gaussian.GaussianPrior:
        return gaussian.GaussianPrior(n_arms, self.mean, self.sd, self.noise)


@dataclass(frozen=True)
class Decoupled(Policy):
    """A policy that treats each action as an unrelated arm, and sees only its reward."""

    reward_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reward_range", check_reward_range(self.reward_range))


class BetaThompson(Decoupled):
    """Thompson sampling with a Beta(1, 1) prior on each action. A scaled reward r is a success with probability r.

    Args:
        reward_range: As in `UCB1`.

    Raises:
        ValueError: If the range is empty.
    """


def check_reward_range(reward_range: Any) -> tuple[float, float] | None:
    if reward_range is None:
        return None
    bounds = checks.reals("reward_range", reward_range, 1).tolist()
    if len(bounds) != 2 or not 0 < bounds[1] - bounds[0] < float("inf"):
        raise ValueError(f"reward_range must be (low, high) with low < high, not {reward_range}")
    return bounds[0], bounds[1]


def innermost(policy: Policy) -> Policy:
    """The policy inside any that wrap it."""
    while isinstance(inner := getattr(policy, "policy", None), Policy):
        policy = inner
    return policy


def check_policy(policy: Any) -> Policy:
    if policy is None:
        return Thompson()
    if not isinstance(policy, Policy):
        is_ours = isinstance(policy, type) and issubclass(policy, Policy)
        hint = f"call it, as {policy.__name__}()" if is_ours else "your own goes in a CustomPolicy or a CompiledPolicy"
        raise TypeError(f"policy must be a policy such as Thompson() or UCB1(), not {policy!r:.60}: {hint}")
    return policy
