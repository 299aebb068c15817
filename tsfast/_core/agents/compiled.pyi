from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel

FRAME: np.dtype
TASKS: tuple[int, int, int]

class CompiledKernel(Kernel):
    def __init__(
        self,
        step: Any,
        explain: Callable[[BaseException, int], BaseException],
        initial: Sequence[np.ndarray],
        n: int,
        optimiser: Optimiser | None = None,
        feedback: str = "full",
        rewards: np.ndarray | None = None,
        sign: float = 1,
    ) -> None: ...

class StreamingKernel(Kernel):
    def __init__(self, numbered: Kernel, actions: np.ndarray) -> None: ...
