"""The engines whose posterior is one Gaussian over all the arms, or over a linear bandit's parameter."""

from . import propagation, thompson  # noqa: F401
