"""Objects that are fully described by their constructor's arguments."""

from __future__ import annotations

from typing import Any, TypeVar

RecipeT = TypeVar("RecipeT", bound="Recipe")


class Recipe:
    """An immutable object that pickles, copies and saves as its arguments, never as its caches."""

    def _arguments(self) -> dict[str, Any]:
        """Arrays, numbers, strings, None, other recipes, and lists of these."""
        raise NotImplementedError

    @classmethod
    def _from_arguments(cls: type[RecipeT], arguments: dict[str, Any]) -> RecipeT:
        return cls(**arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_arguments, (self._arguments(),)
