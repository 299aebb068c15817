"""The paper's three assumptions, and the refusal of a bound whose conditions fail."""

from __future__ import annotations

from dataclasses import dataclass


class Refused(ValueError):
    """A bound does not apply, for the reason given."""


@dataclass(frozen=True)
class Conditions:
    """What the assumptions rest on. `gamma` can underflow, so `is_floored` says whether it is above zero."""

    is_finite: bool
    has_truth: bool
    is_floored: bool
    gamma: float
    n_best: int
    has_finite_observations: bool = True

    def failures(self) -> dict[int, str | None]:
        """Why each assumption fails, or None where it holds."""
        prior = None
        if not self.is_finite:
            prior = "the prior is not finite"
        elif not self.has_truth:
            prior = "the prior gives the truth no mass"
        elif not self.is_floored:
            prior = "Γ is 0, since a particle rules out an observation that another allows"
        observations = None if self.has_finite_observations else "the arms have infinitely many observations"
        return {1: observations, 2: prior, 3: f"{self.n_best:,} actions tie for best" if self.n_best > 1 else None}

    def require_all(self) -> None:
        failed = [f"Assumption {number} fails ({why})" for number, why in self.failures().items() if why]
        if failed:
            raise Refused(" and ".join(failed))

    def require_identifiable(self) -> None:
        """What the lower bound of a finite prior needs: all but Γ > 0."""
        Conditions(self.is_finite, self.has_truth, True, self.gamma, self.n_best).require_all()
