"""What every engine that forgets has."""

from __future__ import annotations

from typing import Any

from tsfast._base import memory
from tsfast._base.checks import Floats
from tsfast._core.forgetting import ledger
from tsfast._policies.base import Policy
from tsfast._policies.forgetting import Forgetting
from tsfast._problems.base import Problem

from ..base import Engine
from ..roles.simulator import Slowness, by_number


class Forgetful(Engine[Any]):
    """It comes before a plain engine among a class's bases. `policy` is then the policy that is wrapped."""

    runs = "Forgetting(...)"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Forgetting) and super().takes(policy.policy)

    def __init__(self, problem: Problem, policy: Forgetting) -> None:
        self.discount, self.window = self.rule = policy.discount or 1.0, policy.window or 0
        self._ledger_bytes = 0
        super().__init__(problem, policy.policy)
        self.can_skip = self.pools = self.allots = False
        self._ledger_bytes = ledger.bytes_needed(*self.ledger_shape(), self.window)
        what = f"a window of {self.window:,} rounds" if self.window else f"the evidence of {policy}"
        memory.require(self.run_bytes(), problem.memory_limit, what, ", or use a discount" * bool(self.window))

    def ledger_shape(self) -> tuple[int, int]:
        """No fewer than the ledger's units, and than the units of one round."""
        raise NotImplementedError

    @property
    def slowness(self) -> Slowness:
        return Slowness("a policy that forgets never settles, since its evidence changes in every round")

    def run_kernel(self) -> Any:
        return self.kernel()

    def run_bytes(self) -> int:
        return super().run_bytes() + self._ledger_bytes

    def chances(self, kernel: Any) -> Any:
        return None

    def evidence(self, kernel: Any) -> tuple[Floats, Floats]:
        plays, totals = by_number(kernel).ledger.evidence()
        return plays[: kernel.n_values], totals[: kernel.n_values]
