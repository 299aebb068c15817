"""Warnings that point at the user's own line, however deep in tsfast they arise."""

from __future__ import annotations

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("tsfast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
