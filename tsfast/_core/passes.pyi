import numpy as np

from .._checks import Floats

VARIANT: str

def add_rows(total: Floats, rows: np.ndarray, tables: Floats) -> None: ...
def exponentials(logs: Floats, top: float) -> tuple[Floats, Floats]: ...
