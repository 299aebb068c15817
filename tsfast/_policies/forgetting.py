"""A policy that lets another forget old evidence."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from tsfast._base import checks

from .base import Decoupled, LinearThompson, Policy, Thompson, check_policy
from .indexed import Indexed, LinUCB


@dataclass(frozen=True, init=False)
class Forgetting(Policy):
    """Let a policy follow a truth that changes, by discounting old rounds or by keeping only the latest.

    The prior is never forgotten, so an arm that is left alone goes back to it and is tried again. An index policy sees
    the plays that are left, which under a discount may be less than 1, and its t is the rounds that are left. Rounds
    age as the policy learns them, and a `count` of n is n rounds in a row. Runs are exact, and play every round.

    Args:
        policy: By default `Thompson()`, which must have an exact engine on the problem. It may also be
            `LinearThompson`, `BetaThompson` or any index policy.
        discount: Before a round is learnt, all earlier evidence is multiplied by this. About 1 / (1 - discount) rounds
            are remembered, and a discount of 1 forgets nothing.
        window: Only this many of the last rounds count. Memory grows with it.

    Raises:
        ValueError: Unless just one of `discount` and `window` is given, or if the policy cannot forget.

    Examples:
        >>> agent = ts.Agent(ts.Bandit(2), ts.Forgetting(window=10))
        >>> agent.update(0, 1, count=1000)
        >>> agent.update(1, 0, count=4)
        >>> [round(float(marginal.mean()), 3) for marginal in agent.marginals()]  # of Beta(7, 1) and Beta(1, 5)
        [0.875, 0.167]
    """

    policy: Policy
    _: KW_ONLY
    discount: float | None
    window: int | None

    def __init__(
        self, policy: Policy | None = None, *, discount: float | None = None, window: float | None = None
    ) -> None:
        policy = check_policy(policy)
        if (discount is None) == (window is None):
            both = "a discount or a window, not both" if window is not None else "a discount or a window"
            raise ValueError(f"give Forgetting {both}: for example discount=0.999, or window=1000")
        if discount is not None and not 0 < (discount := checks.number("discount", discount)) <= 1:
            raise ValueError(f"discount must be above 0 and at most 1, but is {discount:g}")
        if window is not None:
            window = checks.integer("window", window, 1, checks.MAX_ROUNDS)
        if reason := _why_not(policy):
            raise ValueError(f"Forgetting cannot wrap {policy}: {reason}")
        vars(self).update(policy=policy, discount=discount, window=window)

    def _for_horizon(self, horizon: int | None) -> Policy:
        """With a discount of 1 it is the policy itself, which can skip rounds."""
        return self.policy._for_horizon(horizon) if self.discount == 1 else super()._for_horizon(horizon)

    def _arguments(self) -> dict[str, Any]:
        return {"policy": self.policy, "discount": self.discount, "window": self.window}

    def __str__(self) -> str:
        inner = "" if self.policy == Thompson() else f"{self.policy}, "
        return f"Forgetting({inner}{f'window={self.window}' if self.window else f'discount={self.discount!r}'})"


def _why_not(policy: Policy) -> str | None:
    if isinstance(policy, Thompson) and policy.particles is not None:
        return "the particle filter cannot take evidence back, so leave particles out"
    if isinstance(policy, Thompson | LinearThompson | Decoupled | Indexed | LinUCB):
        return None
    if isinstance(policy, Forgetting):
        return "it forgets already"
    if hasattr(policy, "policy"):
        return f"give {type(policy).__name__} a policy that forgets instead"
    return "it can reach the evidence only of Thompson sampling and of index policies"
