"""The stubs of `src/tsfast/_core/rivals/`, whose `__init__.pxd` says what lives there."""
