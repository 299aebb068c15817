"""Policies: what to run on a problem, as users state it. They know no engine.

It imports `_problems` and the folders below that.
"""
