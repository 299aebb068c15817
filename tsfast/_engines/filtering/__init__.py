"""The engines of the particle filter, and the warning that it fell behind."""

from . import diagrams, engine, tabled  # noqa: F401
