from typing import Any

from tsfast._base.checks import Ints

from .chances import Chances
from .environment import Environment

class LateEnvironment(Environment):
    def __init__(
        self,
        *arguments: Any,
        batch: float | Ints,
        delays: Ints,
        horizon: int,
        pools: bool,
        chances: Chances | None,
        most_bytes: int,
        **options: Any,
    ) -> None: ...
