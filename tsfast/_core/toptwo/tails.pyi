from tsfast._base.checks import Floats, Ints
from tsfast._core.arms.marginals import Marginals

def log_chances(marginals: Marginals, sign: float, arms: Ints, leader: int) -> Floats | None: ...
