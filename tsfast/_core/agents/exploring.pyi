from tsfast._base.checks import Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel
from tsfast._core.runs.chances import Chances

from .choosers import Chooser

class Lottery: ...

class ListLottery(Lottery):
    def __init__(self, actions: Ints, chooser: Chooser | None = None) -> None: ...

class TieLottery(Lottery):
    def __init__(self, optimiser: Optimiser) -> None: ...

class TreeLottery(Lottery):
    def __init__(self, n_nodes: int, ends: Ints) -> None: ...

class ExploringKernel(Kernel):
    def __init__(self, inner: Kernel, lottery: Lottery, epsilon: float) -> None: ...
    @property
    def inner(self) -> Kernel: ...

class ExploringChooser(Chooser):
    def __init__(self, inner: Chooser, lottery: Lottery, epsilon: float) -> None: ...

class ExploringChances(Chances):
    def __init__(self, inner: Chances, epsilon: float) -> None: ...
