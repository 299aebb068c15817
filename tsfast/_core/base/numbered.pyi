from tsfast._base.checks import Ints

from .kernel import Kernel
from .space import Space
from .world import World

class Directory:
    def __init__(self, actions: Ints) -> None: ...

class NumberedKernel(Kernel):
    inner: Kernel
    def __init__(
        self,
        inner: Kernel,
        space: Space,
        actions: Ints,
        reward_range: tuple[float, float] | None = None,
        clips: bool = True,
    ) -> None: ...

class CountingWorld(World):
    def __init__(self, inner: World, actions: Ints, is_ordered: bool) -> None: ...
