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
from ._batch import AgentBatch
from ._compare import compare, sweep
from ._comparison import Comparison
from ._include import get_include
from ._models import FunctionProblem, LikelihoodProblem
from ._policies import CUCB, KLUCB, UCB1, BetaThompson, Thompson
from ._priors import BetaPrior, GridPrior, ParticlePrior, geometric_grid, uniform_grid
from ._result import Result
from ._routing import RoutingProblem
from ._scheduling import DurationPrior, GammaPrior, SchedulingProblem
from ._simulate import simulate
from ._storage import load
from ._subset_problem import SubsetProblem
from ._table_problem import TableProblem
from ._version import __version__

__all__ = [
    "CUCB",
    "KLUCB",
    "UCB1",
    "Agent",
    "AgentBatch",
    "BetaPrior",
    "BetaThompson",
    "Comparison",
    "DurationPrior",
    "FunctionProblem",
    "GammaPrior",
    "GridPrior",
    "LikelihoodProblem",
    "ParticlePrior",
    "Result",
    "RoutingProblem",
    "SchedulingProblem",
    "SubsetProblem",
    "TableProblem",
    "Thompson",
    "__version__",
    "analyze",
    "compare",
    "geometric_grid",
    "get_include",
    "load",
    "simulate",
    "sweep",
    "uniform_grid",
]
