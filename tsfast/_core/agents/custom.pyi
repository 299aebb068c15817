from collections.abc import Callable
from typing import Any

import numpy as np

from tsfast._core.base.kernel import Kernel

class CustomKernel(Kernel):
    def __init__(
        self, make: Callable[[np.random.Generator], Any], codec: Any, actions: tuple[Any, ...] | None
    ) -> None: ...
