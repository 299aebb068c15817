"""The stubs of `src/tsfast/_core/toptwo/`, whose `__init__.pxd` says what lives there."""
