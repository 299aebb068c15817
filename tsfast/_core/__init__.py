"""The compiled kernels, built here from `src/`."""
