from tsfast._core.base.kernel import Kernel, Store

class Tally(Kernel):
    def __init__(self, store: Store, n_arms: int, width: int, feedback: str, sign: float) -> None: ...

class TalliedKernel(Kernel):
    inner: Kernel
    def __init__(self, inner: Kernel, tally: Kernel) -> None: ...
