"""The paper's regret bounds as numbers.

`geometry` turns a problem's tables into divergences, and `arms` does without tables where each arm is seen.
`closed_forms`, `lower` and `search` compute bounds from them, `analysis` is the public face, and `text` writes it out.
"""

from .analysis import analyze

__all__ = ["analyze"]
