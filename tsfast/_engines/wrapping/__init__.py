"""The engines that learn through another engine's kernel, and choose in their own way."""

from . import exploring, top_two, upper  # noqa: F401
