"""The dense passes, compiled for AVX2. Import this only where the processor has it."""

from cpython.pycapsule cimport PyCapsule_New

from tsfast._core.listed.passes cimport BLOCK, STRIDE, Passes

include "passes.pxi"

CAPSULE = PyCapsule_New(&COMPILED, NULL, NULL)
