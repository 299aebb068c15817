"""Other bandit libraries, for the benchmarks and the tests."""

import numpy as np
import pytest
from scipy import special


def smpybandits():
    """SMPyBandits 0.9.7 uses two names that current SciPy and NumPy have replaced."""
    vars(special).setdefault("btdtri", special.betaincinv)
    vars(np).setdefault("in1d", np.isin)
    return pytest.importorskip("SMPyBandits")
