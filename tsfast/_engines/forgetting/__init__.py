"""The engines of `Forgetting`. Each is a plain engine with another kernel, so it reads that kernel in the same way."""

from . import joint, plain  # noqa: F401
