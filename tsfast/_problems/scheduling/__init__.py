"""Job scheduling: split jobs with exponential durations between machines."""

from .priors import DurationPrior
from .problem import SchedulingProblem

__all__ = ["DurationPrior", "SchedulingProblem"]
