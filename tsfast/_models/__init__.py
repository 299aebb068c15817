"""Users' own models. Their functions are called when a problem is made, and the results are what it keeps."""

from .function import FunctionProblem
from .likelihood import LikelihoodProblem

__all__ = ["FunctionProblem", "LikelihoodProblem"]
