from typing import Any

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.base.kernel import Kernel
from tsfast._core.filter.cloud import CloudKernel
from tsfast._core.filter.model import Model

from .ledger import Ledger

class ForgetfulListed(Kernel):
    ledger: Ledger
    def __init__(self, rule: tuple[float, int], tables: Any, best: Any, rules_out: np.ndarray) -> None: ...

class ForgetfulCloud(CloudKernel):
    def __init__(
        self, rule: tuple[float, int], model: Model, places: Floats, log_prior: Floats, breaks_ties: bool
    ) -> None: ...
