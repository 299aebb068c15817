"""The passes of a joint Gaussian, compiled for AVX2. Import this only where the processor has it."""

from cpython.pycapsule cimport PyCapsule_New

include "passes.pxi"

CAPSULE = PyCapsule_New(&COMPILED, NULL, NULL)
