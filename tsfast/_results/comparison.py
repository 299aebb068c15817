"""Several results, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from tsfast._storage.archive import Saveable

from . import export, plots, summary
from .result import Result


class Comparison(Mapping[str, Result], Saveable):
    """Results by label, with one table and one plot.

    Args:
        results: By label. `compare` and `sweep` return one, and you can make one from results of your own.
        parameters: By label, the values that `to_pandas` and `to_csv` give a column each.

    Raises:
        TypeError: A label is no string, or a value no `Result`.
    """

    def __init__(self, results: Mapping[str, Result], parameters: Mapping[str, dict[str, Any]] | None = None) -> None:
        self._results = dict(results)
        for label, result in self._results.items():
            if not isinstance(label, str) or not isinstance(result, Result):
                raise TypeError(f"results must map strings to results, not {label!r} to {type(result).__name__}")
        self._parameters = {label: dict((parameters or {}).get(label, {})) for label in self._results}

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """By label, the values that a sweep gave its parameters."""
        return self._parameters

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
                summary.estimate(result.regret[:, -1]),
                summary.estimate(result.suboptimal_plays[:, -1]),
                "exact" if result.exact else "approximate",
            ]
            for label, result in self.items()
        ]
        header = ["", "rounds", "runs", "regret", "suboptimal plays", "law"]
        warnings = "".join(summary.warning(result._doubt(), label) for label, result in self.items())
        return f"mean ± standard error\n\n{summary.table(header, rows)}{warnings}"

    def plot(self, quantity: str | None = None, *, bounds: bool = False, ax: Any = None) -> Any:
        """Draw every result's curve, as `Result.plot` does, and return the Matplotlib axes.

        Args:
            quantity: "regret" (the default), "suboptimal_plays" or "reward".
            bounds: Whether to add the bounds that apply.
            ax: The axes to draw on. By default, new ones.
        """
        return plots.plot(self, quantity, bounds, ax)

    def to_pandas(self) -> Any:
        """Every result's table in one DataFrame, with columns for the label, the policy and a sweep's parameters.

        Where a sweep's policies were given labels of their own, the column `policy_label` holds them.
        """
        return export.to_pandas(self._tables())

    def to_csv(self, path: Any) -> None:
        """Write the table of `to_pandas`, with every digit. It does not need pandas.

        Args:
            path: A file, which is replaced atomically, or a pipe such as "/dev/stdout".
        """
        export.to_csv(self._tables(), path)

    def _policy_labels(self) -> dict[str, str]:
        """By label, what a sweep or a comparison called the policy: the label, less the point with which it begins."""
        found = {}
        for label, result in self.items():
            point = "".join(f"{name}={value}, " for name, value in self._parameters[label].items())
            found[label] = label.removeprefix(point) if label.startswith(point) else str(result.policy)
        return found

    def _tables(self) -> list[export.Columns]:
        tables, keys = [], self._policy_labels()
        has_keys = any(keys[label] not in (label, str(result.policy)) for label, result in self.items())
        for label, result in self.items():
            names, own = {"label": label, "policy": str(result.policy)}, result._columns()
            names |= {"policy_label": keys[label]} if has_keys else {}
            swept = {key + "_" * (key in names | own): value for key, value in self._parameters[label].items()}
            tables.append(names | swept | own)
        return tables

    def _arguments(self) -> dict[str, Any]:
        return {"results": self._results, "parameters": self._parameters}

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__
