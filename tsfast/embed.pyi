from ._core.agents.driver import Driver

_ADDRESSES: dict[str, int]
_STATUSES: dict[str, int]

class Agent:
    action_width: int
    observation_width: int
    def _attach(self, driver: Driver) -> None: ...
