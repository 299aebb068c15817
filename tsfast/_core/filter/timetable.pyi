from collections.abc import Iterable, Sequence

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.kernel import Store

from .history import History
from .model import Model

class Timetable(History):
    def __init__(self, store: Store, model: Model, memory_limit: int) -> None: ...
    def evaluate(
        self, actions: Ints, observations: Floats, counts: Iterable[int], means: Floats, jobs: Sequence[int]
    ) -> Floats: ...
