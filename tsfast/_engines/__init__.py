"""The engines, which join a policy and a problem to a compiled kernel.

Each engine says what it serves, and `engine_for` picks. It imports `_policies`, `_readouts` and the folders below them.
"""

# Importing an engine's file registers it.
from . import (  # noqa: F401
    compiled,
    custom,
    decoupled,
    filtering,
    forgetting,
    independent,
    index,
    joint,
    levelled,
    listed,
    scheduling,
    wrapping,
)
from .base import Engine
from .registry import engine_for

__all__ = ["Engine", "engine_for"]
