from tsfast._base.checks import Floats
from tsfast._core.base.kernel import Kernel, Store
from tsfast._core.linear.upper import Payoffs

from .measures import ObservingRule, Rule

def bytes_needed(n_actions: int, n_variables: int) -> int: ...

class JointChanceRule(ObservingRule):
    def __init__(self, observer: Kernel, payoffs: Payoffs, level: float, store: Store) -> None: ...

class LinearChernoffRule(Rule):
    def __init__(self, features: Floats, noise: float, delta: float, store: Store) -> None: ...
