# A kernel inside someone else's loop: the driver, its lock, batches, and quick reading of Python's values.
#
# `exploring` wraps a kernel in uniform exploration. It cimports `runs`, `index`, `problems`, `actions` and `base`.
