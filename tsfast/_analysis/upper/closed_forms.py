"""The paper's closed forms. Each takes τ and, but for the printed MAX corollary, is at least C(log T)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsfast._analysis.conditions import Refused
from tsfast._analysis.setting import Setting
from tsfast._base import equality
from tsfast._problems.arms.subsets import SubsetProblem
from tsfast._problems.priors.bernoulli import GridPrior

from .sequences import most_plays


def per_action(setting: Setting, tau: float) -> float:
    """Σ ⌈τ / δ_a⌉: C(log T) if no action told anything of another."""
    deltas = setting.geometry.deltas
    return float(most_plays(tau, deltas[np.isfinite(deltas)]).sum())


def full_information(setting: Setting, tau: float) -> float:
    """The paper moves the rounding into its additive constant. Its proof needs no more of the prior than the rest."""
    if setting.arms is None:
        raise Refused("the corollary needs a subset problem that shows each played arm")
    return float(most_plays(tau, setting.arms.divergences()).sum())


def proposition(setting: Setting, tau: float) -> float:
    _require_long_horizon(setting, tau)
    delta, resolving = setting.geometry.separation
    return (setting.problem.n_actions - resolving) * 2 * tau / delta


def proposition_decoupled(setting: Setting, tau: float) -> float:
    _require_long_horizon(setting, tau)
    return setting.problem.n_actions * 2 * tau / setting.geometry.separation[0]


def max_corrected(setting: Setting, tau: float) -> float:
    """Pinsker's inequality in nats gives Δ = 2 μ²_min (1 - β)².

    Subsets that do not span number at most C(N - 1, M) only for M < N / 2; taking complements gives the other case.
    """
    n, m, beta, least = _max_terms(setting, tau)
    return (1 + math.comb(n - 1, min(m, n - m))) * tau / (least * (1 - beta)) ** 2


def max_decoupled(setting: Setting, tau: float) -> float:
    n, m, beta, least = _max_terms(setting, tau)
    return math.comb(n, m) * tau / (least * (1 - beta)) ** 2


def max_as_printed(setting: Setting, tau: float) -> float:
    n, m, beta, least = _max_terms(setting, tau)
    return math.log(2) * (1 + math.comb(n - 1, m)) * tau / (least**2 * (1 - beta))


def _require_long_horizon(setting: Setting, tau: float) -> None:
    if tau < setting.geometry.largest:
        raise Refused(f"the horizon is too short (τ is below the largest divergence, {setting.geometry.largest:.4g})")


def _max_terms(setting: Setting, tau: float) -> tuple[int, int, float, float]:
    """N, M, β and μ_min."""
    problem = setting.problem
    if not (isinstance(problem, SubsetProblem) and problem.feedback == "max"):
        raise Refused("the corollary needs a subset problem with MAX feedback")
    beta = _ratio(problem.prior) if isinstance(problem.prior, GridPrior) else None
    if beta is None:
        raise Refused("the corollary needs the same geometric grid for every arm")
    if 2 * problem.size == problem.n_arms:
        raise Refused("the corollary excludes subsets of exactly half the arms")
    _require_long_horizon(setting, tau)
    least = float(problem._finite.outcomes(setting.truth)[:, 0].min())
    if least * (1 - beta) < 1e-140:
        raise Refused("μ_min is so small that the bound overflows")
    return problem.n_arms, problem.size, beta, least


def _ratio(prior: GridPrior) -> float | None:
    """β, if each arm's means are 1 - β, 1 - β², ... in any order."""
    beta = float(prior._complements[0].max())
    for complements in prior._complements:
        powers = beta ** np.arange(len(complements), 0, -1)
        if not np.allclose(np.sort(complements), powers, rtol=equality.TOLERANCE, atol=0):
            return None
    return beta if 0 < beta < 1 else None


class Form(NamedTuple):
    compute: Callable[[Setting, float], float]
    meaning: str


FORMS = {
    "per-action": Form(per_action, "each action on its own, Σ ⌈τ/δ_a⌉"),
    "full-information": Form(full_information, "the full-information corollary"),
    "proposition": Form(proposition, "the proposition"),
    "proposition-decoupled": Form(proposition_decoupled, "the proposition with L = 0"),
    "max": Form(max_corrected, "the MAX corollary, corrected"),
    "max-decoupled": Form(max_decoupled, "the corrected MAX corollary with L = 0"),
    "max-as-printed": Form(max_as_printed, "the MAX corollary as printed; its proof has a slip"),
}


def evaluate(name: str, setting: Setting, tau: float) -> float:
    setting.conditions.require_all()
    return FORMS[name].compute(setting, tau)
