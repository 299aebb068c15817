from collections.abc import Callable

from tsfast._core.problems.family import Family

class Formula:
    @property
    def is_monotone(self) -> bool: ...
    def __call__(self, mean: float, plays: float, t: float) -> float: ...

class RootFormula(Formula):
    def __init__(self, exploration: float) -> None: ...

class MinimaxFormula(RootFormula):
    def __init__(self, share: float) -> None: ...

class DivergenceFormula(Formula):
    def __init__(self, loglog: float) -> None: ...

class FamilyFormula(DivergenceFormula):
    def __init__(self, loglog: float, family: Family, sign: float) -> None: ...

class CompiledFormula(Formula):
    def __init__(
        self,
        function: object,
        monotone: bool,
        explain: Callable[[float, float, float], BaseException] | None,
        many: object = None,
    ) -> None: ...
