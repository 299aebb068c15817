from collections.abc import Callable

from tsfast._base.checks import Floats, Ints
from tsfast._core.arms.marginals import Marginals
from tsfast._core.base.kernel import Kernel

class Chances:
    def __init__(self, actions: Ints, cost: float) -> None: ...

class TopChances(Chances):
    def __init__(self, kernel: Kernel, actions: Ints) -> None: ...

class RaceChances(Chances):
    def __init__(self, marginals: Marginals, sign: float, actions: Ints) -> None: ...

class AskedChances(Chances):
    def __init__(self, kernel: Kernel, actions: Ints, cost: float, ask: Callable[[], Floats | None]) -> None: ...
