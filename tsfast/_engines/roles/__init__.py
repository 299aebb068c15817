"""What each caller needs of an engine. A caller names only its own role, and `Engine` has them all."""
