"""Several policies on the same problem, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from . import _checks, _summary
from ._engines import engine_for
from ._policies import UCB1, Thompson, check_policy
from ._problem import Problem, check_problem
from ._result import Result
from ._simulate import simulate


class Comparison(Mapping[str, Result]):
    """Results by label, with one table and one plot."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self._results = dict(results)

    def __getitem__(self, label: str) -> Result:
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def summary(self) -> str:
        """A table of means and standard errors at the horizon."""
        rows = [
            [
                label,
                f"{result.horizon:,}",
                f"{result.runs:,}",
                _summary.estimate(result.regret[:, -1]),
                _summary.estimate(result.suboptimal_plays[:, -1]),
                "exact" if result.exact else "approximate",
            ]
            for label, result in self.items()
        ]
        header = ["", "rounds", "runs", "regret", "suboptimal plays", "law"]
        return f"mean ± standard error\n\n{_summary.table(header, rows)}"

    def plot(self, quantity: str | None = None, *, bounds: bool = False, ax: Any = None) -> Any:
        """Draw every result's curve, as `Result.plot` does, and return the Matplotlib axes."""
        from . import _plot

        return _plot.plot(self, quantity, bounds, ax)

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__


def compare(
    problem: Problem, truth: Any, horizon: float, policies: Any = None, *, seed: Any = None, **options: Any
) -> Comparison:
    """Simulate each policy, by default `Thompson()` and `UCB1()`. Other options are those of `simulate`.

    `policies` is a list, or a dict from labels to policies. With `truth="prior"`, run i of every policy
    meets the same truth.
    """
    labelled = _labelled([Thompson(), UCB1()] if policies is None else policies)
    for policy in labelled.values():  # refuse a misfit before any run
        engine_for(check_problem(problem), policy)
    seed = _checks.seed_sequence(seed)
    return Comparison(
        {
            label: simulate(problem, truth, horizon, policy=policy, seed=seed, **options)
            for label, policy in labelled.items()
        }
    )


def _labelled(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        pairs = [(str(label), check_policy(policy)) for label, policy in policies.items()]
    else:
        listed = map(check_policy, _checks.items("policies", policies, "a list or a dict of policies"))
        pairs = [(str(policy), policy) for policy in listed]
    if not pairs:
        raise ValueError("policies must not be empty")
    if len(dict(pairs)) < len(pairs):
        raise ValueError("policies has a repeated entry: pass a dict to give each its own label")
    return dict(pairs)
