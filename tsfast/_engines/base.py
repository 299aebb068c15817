"""The base of every engine, and what the registry asks of one. An engine is read-only, and shared by its kernels."""

from __future__ import annotations

import enum
from typing import ClassVar

from tsfast._policies.base import Policy, Thompson
from tsfast._problems.base import Problem

from .roles.forgetter import Forgetter
from .roles.maker import KernelT
from .roles.reader import Reader
from .roles.simulator import Simulator


class Resort(enum.IntEnum):
    """Of the engines that serve a case, the lowest is picked."""

    FIRST = 0  # exact, and lists nothing
    LISTING = 1  # exact, with a table for each particle
    SKETCHING = 2  # approximate, in closed form
    LAST = 3  # approximate, by particles


class Engine(Simulator[KernelT], Reader[KernelT], Forgetter[KernelT]):
    # What it serves. The two texts are for the error where no engine does.

    runs: ClassVar[str] = "Thompson()"
    serves: ClassVar[str]
    resort: ClassVar[Resort] = Resort.FIRST

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Thompson) and policy.particles is None

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        raise NotImplementedError
