"""Fast, exact Thompson sampling for complex bandits."""

from importlib.util import find_spec as _find_spec

if _find_spec("tsfast._core.runs.rounds") is None:
    raise ImportError(
        "tsfast's compiled core is not built for this Python. Build it by running `pip install -e .` in the "
        "checkout (this needs a C compiler). If you installed tsfast with `pip install .`, start Python from "
        "another folder, so that the unbuilt checkout does not hide it."
    )

from . import _migration  # noqa: F401  # registers its steps
from ._agents.agent import Agent
from ._agents.batch import AgentBatch
from ._analysis import Analysis, LowerBound, PathBound, analyze
from ._base.memory import TooLargeError as _TooLargeError
from ._engines.filtering.trust import ApproximationWarning
from ._include import get_include
from ._policies.base import BetaThompson, LinearThompson, Thompson
from ._policies.compiled import CompiledPolicy
from ._policies.custom import CustomPolicy
from ._policies.exploring import EpsilonGreedy
from ._policies.forgetting import Forgetting
from ._policies.indexed import CKLUCB, CUCB, IMED, KLUCB, MOSS, UCB1, BayesUCB, IndexPolicy, LinUCB
from ._policies.top_two import TopTwo
from ._problems.arms.bandit import Bandit
from ._problems.arms.cascade import CascadeProblem
from ._problems.arms.combinatorial import CombinatorialProblem
from ._problems.arms.linear import LinearProblem
from ._problems.arms.subsets import SubsetProblem
from ._problems.discrete.function import FunctionProblem
from ._problems.likelihood.problem import LikelihoodProblem
from ._problems.priors.bernoulli import BetaPrior, GridPrior, ParticlePrior, geometric_grid, uniform_grid
from ._problems.priors.dirichlet import DirichletPrior
from ._problems.priors.gamma import GammaPrior, PoissonPrior
from ._problems.priors.gaussian import GaussianPrior
from ._problems.routing import RoutingProblem
from ._problems.scheduling import DurationPrior, SchedulingProblem
from ._problems.structures.matchings import matchings
from ._problems.structures.paths import paths
from ._problems.structures.trees import spanning_trees
from ._problems.tabular import TableProblem
from ._results.comparison import Comparison
from ._results.experiment import Experiment as _Experiment
from ._results.phases import Phases
from ._results.result import Result
from ._results.samples import Samples
from ._results.stopping import ChanceOfBest, Chernoff
from ._results.truths import Truths
from ._running.simulate import simulate
from ._running.slowness import SlowRunWarning
from ._running.sweep import compare, sweep
from ._storage import old_names as _old_names
from ._storage.archive import load
from ._version import __version__

__all__ = [
    "CKLUCB",
    "CUCB",
    "IMED",
    "KLUCB",
    "MOSS",
    "UCB1",
    "Agent",
    "AgentBatch",
    "Analysis",
    "ApproximationWarning",
    "Bandit",
    "BayesUCB",
    "BetaPrior",
    "BetaThompson",
    "CascadeProblem",
    "ChanceOfBest",
    "Chernoff",
    "CombinatorialProblem",
    "Comparison",
    "CompiledPolicy",
    "CustomPolicy",
    "DirichletPrior",
    "DurationPrior",
    "EpsilonGreedy",
    "Forgetting",
    "FunctionProblem",
    "GammaPrior",
    "GaussianPrior",
    "GridPrior",
    "IndexPolicy",
    "LikelihoodProblem",
    "LinUCB",
    "LinearProblem",
    "LinearThompson",
    "LowerBound",
    "ParticlePrior",
    "PathBound",
    "Phases",
    "PoissonPrior",
    "Result",
    "RoutingProblem",
    "Samples",
    "SchedulingProblem",
    "SlowRunWarning",
    "SubsetProblem",
    "TableProblem",
    "Thompson",
    "TopTwo",
    "Truths",
    "__version__",
    "analyze",
    "compare",
    "geometric_grid",
    "get_include",
    "load",
    "matchings",
    "paths",
    "simulate",
    "spanning_trees",
    "sweep",
    "uniform_grid",
]

_public = {name: globals()[name] for name in __all__ if name != "__version__"}
for _value in _public.values():
    _value.__module__ = __name__  # for reprs, tracebacks and pickles, which then outlive any move
_old_names.install(_public | {"Experiment": _Experiment, "TooLargeError": _TooLargeError})
