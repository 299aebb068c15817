"""One parameter's continuous prior: a SciPy distribution, kept as data, and its table of quantiles.

`scipy.stats` is slow to import, so that waits until a distribution must be made.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats, frozen
from tsfast._storage.recipe import Recipe, digest

# The table's knots, as quantiles of the standard normal. No cell holds more than 0.4% of the prior.
SCORES = frozen(3 * np.sinh(np.linspace(-3.1, 3.1, 2049)))
SURE_SCORE = 5  # further out, a distribution that finds its quantiles by search may fail, and its tail then ends
LARGEST = 1e100  # so that squares stay finite
ONE_NUMBER = "has arrays for its parameters: give a distribution of one number for each parameter"


class Distribution(Recipe):
    """Either the `name` of one in `scipy.stats` with its `parameters`, or just the `quantiles` of any other."""

    def __init__(self, name: str, parameters: dict[str, Any] | None = None, quantiles: Any = None) -> None:
        self.name, self.parameters, self._given = str(name), None, None
        if parameters is not None:
            self.parameters = {key: float(checks.reals(key, value, 0)) for key, value in parameters.items()}
            if np.isnan(self.frozen.support()).any():
                raise ValueError(f"{self!r} has parameters that SciPy does not allow")
            return
        self._given = checks.reals("quantiles", quantiles, 1)
        if self._given.shape != SCORES.shape or (np.diff(self._given) < 0).any() or abs(self._given).max() > LARGEST:
            raise ValueError(f"quantiles must be {len(SCORES):,} rising numbers")

    @classmethod
    def of(cls, given: Any) -> Distribution:
        if isinstance(given, Distribution):
            return given
        from scipy import stats

        family = getattr(given, "dist", given)
        name = str(getattr(family, "name", ""))
        name = name if hasattr(stats, name) else type(family).__name__
        kinds = {kind.__name__ for kind in type(given).__mro__}
        if isinstance(family, stats.rv_discrete) or "DiscreteDistribution" in kinds:
            raise TypeError(f"{name} is not continuous: for a finite prior, give an array of its values, with weights")
        if isinstance(given, stats.rv_continuous):
            raise TypeError(
                f"{name} is not frozen: call it with its parameters, as in scipy.stats.norm(0, 1), or with none"
            )
        if "multi_rv_frozen" in kinds:
            raise TypeError(
                f"{name} is not a distribution of one number: give independent parameters, and combine them in the "
                "likelihood"
            )
        if kinds & {"ContinuousDistribution", "Mixture"}:  # SciPy's newer classes, which have no family
            return cls(name, quantiles=_tabulate(name, given.icdf, given.iccdf))
        if not isinstance(family, stats.rv_continuous):
            raise TypeError(f"it must be a frozen continuous SciPy distribution of one number, not {given!r:.60}")
        known: Any = getattr(stats, name, None)
        if type(known) is not type(family) or (known.a, known.b) != (family.a, family.b):
            return cls(type(family).__name__, quantiles=_tabulate(name, given.ppf, given.isf))
        parameters = dict(zip(_keywords(family), given.args, strict=False)) | given.kwds
        if any(map(np.ndim, parameters.values())):
            raise ValueError(f"{name} {ONE_NUMBER}")
        return cls(name, parameters)

    @cached_property
    def frozen(self) -> Any:
        from scipy import stats

        family = getattr(stats, self.name, None)
        if not isinstance(family, stats.rv_continuous):
            raise ValueError(f"scipy.stats has no continuous distribution called {self.name!r}")
        assert self.parameters is not None
        keywords = _keywords(family)
        if not {*keywords[:-2]} <= self.parameters.keys() <= {*keywords}:
            raise ValueError(f"{self.name} takes {', '.join(keywords)}, and only loc and scale may be left out")
        return family(**self.parameters)

    @cached_property
    def quantiles(self) -> Floats:
        """At the `SCORES`."""
        return _named_table(self) if self._given is None else self._given

    def quantile(self, shares: Floats) -> Floats:
        if self._given is None:
            return np.clip(self.frozen.ppf(np.maximum(shares, 2.0**-54)), -LARGEST, LARGEST)
        from scipy import special

        return np.interp(shares, special.ndtr(SCORES), self._given)

    def _arguments(self) -> dict[str, Any]:
        if self.parameters is None:
            return {"name": self.name, "quantiles": self._given}
        return {"name": self.name, "parameters": {"loc": 0.0, "scale": 1.0} | self.parameters}

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={value:g}' for key, value in (self.parameters or {}).items())})"


def are_distributions(prior: Any) -> bool:
    """Whether a user seems to have meant some. `Distribution.of` says what is wrong with each."""
    prior = list(prior.values()) if isinstance(prior, Mapping) else prior
    entries = prior if isinstance(prior, list | tuple) or getattr(prior, "dtype", None) == np.dtype(object) else [prior]
    return any(isinstance(each, Distribution) or hasattr(each, "rvs") or hasattr(each, "pdf") for each in entries)


def read_distributions(prior: Any) -> list[Distribution]:
    """Those that are alike become one, and share a table."""
    if isinstance(prior, Mapping):
        raise TypeError("prior must be a list, in the order of the columns of thetas: use list(prior.values())")
    if hasattr(prior, "pdf"):
        with checks.naming("prior"):
            only = Distribution.of(prior)
        raise TypeError(f"prior must be a list, with a distribution for each parameter: for one, give [{only!r}]")
    priors, known = [], dict[str, Distribution]()
    for i, entry in enumerate(containers.items("prior", prior, "a list, with a distribution for each parameter")):
        with checks.naming(f"prior[{i}]"):
            read = Distribution.of(entry)
        priors.append(known.setdefault(digest(read), read))
    return priors


def thetas_at(priors: Sequence[Distribution], shares: Floats) -> Floats:
    """`[particle, parameter]`, from the share of each prior that lies below."""
    return np.column_stack([prior.quantile(column) for prior, column in zip(priors, shares.T, strict=True)])


def _named_table(prior: Distribution) -> Floats:
    """A search for each quantile can take seconds in all. SciPy's own distributions are smooth, so fewer will do."""
    from scipy import interpolate, stats

    functions = repr(prior), prior.frozen.ppf, prior.frozen.isf
    if type(prior.frozen.dist)._ppf is not stats.rv_continuous._ppf:
        return _tabulate(*functions)
    few = _tabulate(*functions, SCORES[::16])
    return frozen(np.maximum.accumulate(interpolate.pchip_interpolate(SCORES[::16], few, SCORES).clip(*few[[0, -1]])))


def _keywords(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _tabulate(name: str, lower: Callable[[Any], Any], upper: Callable[[Any], Any], knots: Floats = SCORES) -> Floats:
    """The table stops short of the ends of the support, where a likelihood is often undefined."""
    from scipy import special

    scores = knots[len(knots) // 2 :]
    sure = int(np.searchsorted(scores, SURE_SCORE))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if np.ndim(lower(0.5)):
            raise ValueError(f"{name} {ONE_NUMBER}")
        low, high = _tail(lower, -1, special.ndtr(-scores), sure), _tail(upper, 1, special.ndtr(-scores), sure)
        ends = np.nextafter([lower(0.0), upper(0.0)], [np.inf, -np.inf])
    quantiles = np.concatenate([low[:0:-1], high])
    if np.isnan(quantiles).any() or np.isnan(ends).any():
        raise ValueError(f"SciPy gives NaN for some quantiles of {name}")
    return frozen(np.maximum.accumulate(quantiles).clip(*ends).clip(-LARGEST, LARGEST))


def _tail(quantile: Callable[[Any], Any], sign: int, chances: Floats, sure: int) -> Floats:
    """From the median outwards. It stays level from where SciPy fails, or ceases to rise."""
    found = list(sign * quantile(chances[:sure]))
    with contextlib.suppress(Exception):
        for block in np.array_split(chances[sure:], 16):
            values = sign * quantile(block)
            rises = np.logical_and.accumulate((np.diff(values, prepend=found[-1]) > 0) & (values < np.inf))
            found += list(values[rises])
            if not rises.all():
                break
    return sign * np.pad(np.maximum.accumulate(found), (0, len(chances) - len(found)), "edge")
