from collections.abc import Callable

from tsfast._base.checks import Ints
from tsfast._core.base.kernel import Kernel, Store
from tsfast._core.problems.family import Family

from .chances import Chances
from .recorders import Recorder

class Plays(Recorder):
    def __init__(self) -> None: ...

class SimpleRegret(Recorder):
    def __init__(self, recommend: Callable[[bool], Ints], store: Store) -> None: ...

class Rounds(Recorder):
    def __init__(self, kernel: Kernel, horizon: int) -> None: ...

class Rule(Recorder):
    def __init__(self, action_width: int) -> None: ...

class ObservingRule(Rule):
    def __init__(self, observer: Kernel, store: Store) -> None: ...

class ChanceRule(ObservingRule):
    def __init__(
        self, observer: Kernel, chances: Chances, actions: Ints, level: float, store: Store, draws: bool = False
    ) -> None: ...

class ChernoffRule(Rule):
    def __init__(self, family: Family, n_arms: int, sign: float, delta: float) -> None: ...
