"""Fast, exact Thompson sampling for complex bandits."""

from importlib.util import find_spec as _find_spec

if _find_spec("tsfast._core.rounds") is None:
    raise ImportError(
        "tsfast's compiled core is not built for this Python. Build it by running `pip install -e .` in the "
        "checkout (this needs a C compiler). If you installed tsfast with `pip install .`, start Python from "
        "another folder, so that the unbuilt checkout does not hide it."
    )

from ._agent import Agent
from ._analysis import analyze
from ._compare import Comparison, compare
from ._policies import CUCB, KLUCB, UCB1, BetaThompson, Thompson
from ._priors import BetaPrior, GridPrior, ParticlePrior, geometric_grid, uniform_grid
from ._result import Result
from ._simulate import simulate
from ._subset_problem import SubsetProblem
from ._table_problem import TableProblem
from ._version import __version__

__all__ = [
    "CUCB",
    "KLUCB",
    "UCB1",
    "Agent",
    "BetaPrior",
    "BetaThompson",
    "Comparison",
    "GridPrior",
    "ParticlePrior",
    "Result",
    "SubsetProblem",
    "TableProblem",
    "Thompson",
    "__version__",
    "analyze",
    "compare",
    "geometric_grid",
    "simulate",
    "uniform_grid",
]
