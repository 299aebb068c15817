"""What every role builds on: a policy, a problem, and their kernel."""

from __future__ import annotations

from typing import Generic, TypeVar

from tsfast._core.base.kernel import Kernel
from tsfast._policies.base import Policy
from tsfast._problems.base import Problem

KernelT = TypeVar("KernelT", bound=Kernel)


class KernelMaker(Generic[KernelT]):
    name: str
    exact = True

    def __init__(self, problem: Problem, policy: Policy) -> None:
        self.problem, self.policy = problem, policy
        self.ties: str = getattr(policy, "ties", "random")

    def kernel(self) -> KernelT:
        """A kernel that takes the codec's vectors. Call its `start` next."""
        raise NotImplementedError

    def layout(self) -> str:
        """A digest of whatever numbering, beyond the problem's own, a kernel's working arrays rely on."""
        return ""
