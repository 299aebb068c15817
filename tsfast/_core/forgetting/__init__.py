"""The stubs of `src/tsfast/_core/forgetting/`, whose `__init__.pxd` says what lives there."""
