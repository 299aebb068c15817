from collections.abc import Callable, Sequence

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.kernel import Kernel, Monitor
from tsfast._core.base.world import World

from .recorders import Recorder

class Environment:
    kernel: Kernel
    monitor: Monitor
    recorder: Recorder
    world: World | None
    def __init__(
        self,
        kernel: Kernel,
        recorder: Recorder,
        world_of: Callable[[Floats, int], World],
        starts: Ints | Sequence[int] = (0,),
        *,
        skips: bool = True,
        paired: bool = False,
        reuses_worlds: bool = True,
    ) -> None: ...
    def take(self, truths: Floats) -> None: ...
    @property
    def rounds_before_failure(self) -> int: ...
