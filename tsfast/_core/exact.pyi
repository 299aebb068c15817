from .._tables import BestActions, Tables
from .kernel import Kernel

class ExactKernel(Kernel):
    def __init__(self, tables: Tables, best: BestActions) -> None: ...
