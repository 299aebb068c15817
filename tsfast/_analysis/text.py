"""An analysis as text."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tsfast._base.memory import TooLargeError

from .conditions import Refused
from .lower import EMPTY, lower_bound
from .setting import Setting
from .upper import closed_forms
from .upper.interval import path_bound

ASSUMPTIONS = {
    1: "finitely many actions and observations",
    2: "a finite prior with mass on the truth, and Γ > 0",
    3: "one best action",
}
MOST_ROWS = 10


def reason(error: ValueError) -> str:
    """Why a bound is missing, in a few words."""
    return (
        "the problem is too large to list within its memory_limit" if isinstance(error, TooLargeError) else str(error)
    )


def describe(setting: Setting) -> str:
    lines = [f"{setting.problem!r}, ties={setting.ties!r}", ""]
    for number, failure in setting.conditions.failures().items():
        lines.append(f"Assumption {number} ({ASSUMPTIONS[number]}) {f'fails: {failure}' if failure else 'holds'}")
    facts = [("Γ, the least likelihood", f"{setting.conditions.gamma:.4g}")] * setting.conditions.is_finite
    try:
        return "\n".join([*lines, "", *_aligned(facts + _facts(setting)), *_costliest(setting)])
    except (Refused, TooLargeError) as error:
        if setting.by_arm:
            facts.append(("best action", str(setting.problem._codec.action(sorted(setting.by_arm.best.tolist())))))
        elif setting.by_action:
            facts.append(("best action", str(setting.problem.actions[setting.by_action.best])))
        else:
            raise
        return "\n".join([*lines, "", *_aligned([*facts, ("regions and divergences", f"left out: {reason(error)}")])])


def _facts(setting: Setting) -> list[tuple[str, str]]:
    geometry = setting.geometry
    best = [str(setting.problem.actions[action]) for action in geometry.best[:MOST_ROWS].tolist()]
    facts = [
        ("best action", ", ".join(best) + ", ..." * (len(geometry.best) > MOST_ROWS)),
        ("particles in some S′_a", f"{len(geometry.rivals):,} of {geometry.tables.n_particles:,}"),
        ("ξ, the least divergence on a* in any S″_a", f"{geometry.xi:.4g}"),
    ]
    if len(geometry.rivals):
        facts.append(("the proposition's Δ and L", "{:.4g} and {:,}".format(*geometry.separation)))
    if len(hardest := geometry.hardest(5)):
        facts.append(("hardest particles", ", ".join(map(str, hardest))))
    return facts


def _costliest(setting: Setting) -> list[str]:
    """A table of the actions that take longest to eliminate on their own."""
    geometry = setting.geometry
    live = [a for a in np.argsort(geometry.deltas, kind="stable").tolist() if geometry.n_members[a]]
    rows = [
        (
            str(setting.problem.actions[a]),
            f"{geometry.gaps[a]:.4g}",
            f"{geometry.deltas[a]:.4g}",
            f"{geometry.n_members[a]:,}",
        )
        for a in live[:MOST_ROWS]
    ]
    rest = [f"and {len(live) - MOST_ROWS:,} more with a δ_a no smaller"] * (len(live) > MOST_ROWS)
    return ["", *_aligned([("action", "gap", "δ_a", "size of S′_a"), *rows]), *rest] if rows else []


def report(setting: Setting, horizon: int, epsilon: float, tau: float, seconds: float) -> str:
    def path() -> tuple[str, str]:
        found = path_bound(setting, tau, seconds)
        if found.lower == found.upper:
            return f"{found.upper:,}", "Theorem 1's C(log T), exactly"
        return f"{found.upper:,}", f"Theorem 1's C(log T), which is between {found.lower:,} and this"

    def closed(name: str) -> tuple[str, str]:
        return f"{closed_forms.evaluate(name, setting, tau):,.0f}", closed_forms.FORMS[name].meaning

    def lower() -> tuple[str, str]:
        found = lower_bound(setting)
        meaning = EMPTY if found.is_empty else f"{found.constant:.6g} × log T"
        return f"{found.constant * math.log(horizon):,.5g}", f"{found.name}: {meaning}"

    upper = [_row("path", path), *(_row(name, partial(closed, name)) for name in closed_forms.FORMS)]
    *upper_lines, lower_line = _aligned([*upper, _row("lower", lower)], right=1)
    return "\n".join(
        [
            f"Bounds at T = {horizon:,} and ε = {epsilon:g}, so τ = {tau:.4g}",
            "",
            "Thompson sampling's suboptimal plays are at most an unknown constant plus:",
            *upper_lines,
            "",
            "As T grows, the regret of a policy that is good on every truth in the prior is at least:",
            lower_line,
        ]
    )


def _row(name: str, compute: Callable[[], tuple[str, str]]) -> tuple[str, ...]:
    try:
        return f"  {name}", *compute()
    except (Refused, TooLargeError) as error:
        return f"  {name}", "refused", reason(error)


def _aligned(rows: list, right: int | None = None) -> list[str]:
    """Columns flush left, but for the one numbered `right`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'>' if column == right else '<'}{width}" for column, width in enumerate(widths)]
    return ["   ".join(map(format, row, formats)).rstrip() for row in rows]
