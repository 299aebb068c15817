from collections.abc import Iterable

import numpy as np

class Recorder:
    def arrays(self, runs: int, checkpoints: int, n_counted: int) -> dict[str, np.ndarray]: ...

class Scores(Recorder): ...

class Recorders(Recorder):
    def __init__(self, members: Iterable[Recorder]) -> None: ...
