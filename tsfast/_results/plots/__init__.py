"""The figures of results. Matplotlib is imported only here, and only when one is asked for.

`quantities` reads numbers from a result, and `canvas` has the look that all figures share. `curves`, `parameters` and
`histograms` each draw one kind of figure, and `bounds` adds the regret bounds to curves.
"""

from .curves import over_time
from .histograms import histogram
from .parameters import over_parameter

__all__ = ["histogram", "over_parameter", "over_time"]
