from tsfast._base.checks import Ints
from tsfast._core.linear.features import FeatureKernel
from tsfast._core.linear.gaussian import LinearKernel

from .skipping import Lease
from .trials import Differences

class JointLease(Lease):
    audits: bool
    @property
    def worst(self) -> float: ...

class ArmLease(JointLease):
    def __init__(self, kernel: LinearKernel, differences: Differences) -> None: ...

class FeatureLease(JointLease):
    def __init__(self, kernel: FeatureKernel, differences: Differences, first: Ints, following: Ints) -> None: ...
