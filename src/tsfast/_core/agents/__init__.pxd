# A kernel inside someone else's loop: the driver, its lock, batches, and quick reading of Python's values.
#
# It cimports `problems`, `actions` and `base`.
