"""The stubs of `src/tsfast/_core/runs/`, whose `__init__.pxd` says what lives there."""
