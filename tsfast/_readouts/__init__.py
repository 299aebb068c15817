"""What users read of a posterior: its marginals, and the chance of each action.

It imports `_core` and `_base`.
"""
