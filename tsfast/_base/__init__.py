"""Checks of input, memory limits, which numbers count as equal, progress bars and warnings.

It imports nothing else of tsfast.
"""
