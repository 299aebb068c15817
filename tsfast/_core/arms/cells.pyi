from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsfast._base.checks import Floats

TABLE_BYTES: int

def describe(shape: float | None) -> dict[str, Any]: ...
def sample(shape: float | None, state: NDArray[np.uint64], size: int, byte: int = -1, side: bool = ...) -> Floats: ...
