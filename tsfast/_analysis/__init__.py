"""The paper's regret bounds as numbers.

`geometry` turns a problem's tables into divergences, and `by_arm` does without tables where each arm is seen.
Under a continuous prior, `by_action` and `by_features` state the lower bound's programme over listed actions, and
`covering` and `design` solve those.
`closed_forms`, `lower` and `search` compute bounds from them, `analysis` is the public face, and `text` writes it out.

It imports `_problems` and the folders below that.
"""

from .analysis import Analysis, analyze
from .lower import LowerBound
from .upper.interval import PathBound

__all__ = ["Analysis", "LowerBound", "PathBound", "analyze"]
