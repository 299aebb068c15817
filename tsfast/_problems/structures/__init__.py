"""Sets of actions over arms. Each knows its compiled optimiser, and how to count and list its members.

`unrolled` writes any of them as the paths of an acyclic graph, for skipping.
"""
