"""Several results, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tsfast._base import checks
from tsfast._storage.archive import Saveable

from . import export, labels, plots, summary, tables
from .result import Result


class Difference(NamedTuple):
    """Of two results' final regret."""

    mean: float
    standard_error: float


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
        """A label may also be given as a table shows it, with its parameters rounded."""
        if label not in self._results:
            label = dict(zip(labels.rounded(self._results), self._results, strict=True)).get(label, label)
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def summary(self, format: str = "text") -> str:
        """A table of means and standard errors at the horizon.

        Args:
            format: "text", "markdown" or "latex". A label is escaped, so that it reads the same in each.
        """
        shown = dict(zip(labels.rounded(self), self.values(), strict=True))
        rows = [{"": label} | result._final_cells() for label, result in shown.items()]
        notes = [note for label, result in shown.items() for note in result._notes(label)]
        heading, protocols = "mean ± standard error", [str(result._experiment.protocol) for result in self.values()]
        if len(set(protocols)) > 1:
            rows = [row | {"under": protocol} for row, protocol in zip(rows, protocols, strict=True)]
        elif any(protocols):
            heading += f", for the policies under {protocols[0]}"
        return tables.render(format, [heading], [rows], notes)

    def difference(self, a: str, b: str) -> Difference:
        """How much more regret one result has than another at the horizon, taken run by run.

        Where run i of both meets the same truth or the same outcomes, much of the noise cancels. If one result has more
        runs than the other, its extra runs are left out.

        Args:
            a: A label.
            b: The label of the result whose regret is subtracted.

        Returns:
            The `mean` and its `standard_error`, as a named tuple. A single run has a standard error of NaN.

        Raises:
            KeyError: No result has that label.

        Examples:
            >>> comparison = ts.compare(ts.Bandit(5), "prior", 1000, runs=50, seed=0)
            >>> mean, error = comparison.difference("UCB1", "Thompson")
            >>> mean > 4 * error
            True
        """
        for label in a, b:
            if not isinstance(label, str) or label not in self:
                raise KeyError(f"no result is labelled {label!r}: the labels are {list(self)!r:.300}")
        runs = min(self[a].runs, self[b].runs)
        excess = self[a].regret[:runs, -1] - self[b].regret[:runs, -1]
        return Difference(float(excess.mean()), float(summary.standard_error(excess)))

    def plot(
        self,
        quantity: str | None = None,
        *,
        x: str | None = None,
        quantiles: Any = None,
        xscale: str | None = None,
        bounds: bool = False,
        ax: Any = None,
    ) -> Any:
        """Draw every result's curve, as `Result.plot` does, or its final value against a parameter.

        Args:
            quantity: As in `Result.plot`. Shares of the plays take a panel for each result.
            x: One of a sweep's parameters. There is then a line for each policy, at each value of the other parameters.
            quantiles: As in `Result.plot`.
            xscale: "linear" or "log". By default, whichever suits the horizon or the values of `x`.
            bounds: Whether to add the bounds that apply.
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            The axes, or the first of several.

        Raises:
            ValueError: A result did not record the quantity, or `x` is no parameter.
        """
        if x is None:
            return plots.over_time(self._results, quantity, quantiles, xscale, bounds, ax)
        if checks.flag("bounds", bounds):
            raise ValueError("bounds=True cannot go with x: a bound is drawn against the rounds")
        return plots.over_parameter(self._results, self._parameters, x, quantity, quantiles, xscale, ax)

    def hist(self, quantity: str | None = None, *, xscale: str | None = None, ax: Any = None) -> Any:
        """Draw every result's histogram, as `Result.hist` does, and return the axes. Over four get a row each.

        Args:
            quantity: As in `Result.hist`.
            xscale: As in `Result.hist`.
            ax: The Matplotlib axes to draw on. By default, new ones.
        """
        return plots.histogram(self._results, quantity, xscale, ax)

    def to_pandas(self, *, rounds: bool = False) -> Any:
        """Every result's table in one DataFrame, with columns for the label, the policy and a sweep's parameters.

        Where a sweep's policies were given labels of their own, the column `policy_label` holds them.

        Args:
            rounds: Whether to give a row for each recorded round instead, with its action and its observation.
        """
        return export.to_pandas(self._tables(rounds))

    def to_csv(self, path: Any, *, rounds: bool = False) -> None:
        """Write the table of `to_pandas`, with every digit. It does not need pandas.

        Args:
            path: A file, which is replaced atomically, or a pipe such as "/dev/stdout".
            rounds: As in `to_pandas`.
        """
        export.to_csv(self._tables(rounds), path)

    def _tables(self, rounds: bool) -> list[export.Columns]:
        found, keys = [], {k: labels.policy_in(k, self._parameters[k]) or str(r.policy) for k, r in self.items()}
        has_keys = any(keys[label] not in (label, str(result.policy)) for label, result in self.items())
        for label, result in self.items():
            names, own = {"label": label, "policy": str(result.policy)}, result._columns(rounds)
            names |= {"policy_label": keys[label]} if has_keys else {}
            swept = {key + "_" * (key in names | own): value for key, value in self._parameters[label].items()}
            found.append(names | swept | own)
        return found

    def _arguments(self) -> dict[str, Any]:
        return {"results": self._results, "parameters": self._parameters}

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__
