from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.arms.marginals import Marginals
from tsfast._core.base.kernel import Kernel
from tsfast._core.index.formulas import Formula

from .ledger import Ledger

_Rule = tuple[float, int]

class ByArm(Kernel):
    ledger: Ledger
    @property
    def marginals(self) -> Marginals: ...
    def forget(self, arms: Ints) -> None: ...

class ByOutcome(ByArm): ...
class ByTotal(ByArm): ...

class ForgetfulBeta(ByOutcome):
    def __init__(
        self, rule: _Rule, optimiser: Optimiser, feedback: str, breaks_ties: bool, a: Floats | float, b: Floats | float
    ) -> None: ...

class ForgetfulGrid(ByOutcome):
    def __init__(
        self,
        rule: _Rule,
        optimiser: Optimiser,
        feedback: str,
        breaks_ties: bool,
        first: Ints,
        keys: Floats,
        log_prior: Floats,
        log_likelihood: Floats,
    ) -> None: ...

class ForgetfulGaussian(ByTotal):
    def __init__(
        self,
        rule: _Rule,
        optimiser: Optimiser,
        feedback: str,
        breaks_ties: bool,
        mean: Floats,
        sd: Floats,
        noise: Floats,
    ) -> None: ...

class ForgetfulGamma(ByTotal):
    def __init__(
        self,
        rule: _Rule,
        optimiser: Optimiser,
        feedback: str,
        breaks_ties: bool,
        shape: Floats,
        rate: Floats,
        is_poisson: bool,
    ) -> None: ...

class ForgetfulIndex(ByArm):
    def __init__(
        self,
        rule: _Rule,
        optimiser: Optimiser,
        feedback: str,
        formula: Formula,
        reward_range: tuple[float, float] | None = None,
    ) -> None: ...

class ForgetfulLevelled(ByArm):
    def __init__(self, rule: _Rule, plain: Kernel) -> None: ...
