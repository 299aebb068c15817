"""The analysis: its time and memory, and how tight an interval the path bound reaches."""

import sys
import time

import pytest
from cases import CASES
from harness import peak_megabytes

import tsfast as ts

HORIZON, EPSILON = 10**6, 0.1


def all_but_the_path_bound(name):
    """From a new problem, so that building its tables counts."""
    analysis = ts.analyze(*CASES[name]())
    str(analysis)
    for form in ("per-action", "proposition", "max"):
        analysis.closed_form(form, HORIZON, EPSILON)
    return analysis.lower_bound()


@pytest.mark.parametrize(("name", "target"), [("max-small", 1), ("max-large", 30)])
def test_geometry(measure, benchmark, note, size, name, target):
    name = size(name, "max-small")
    label = f"geometry, closed forms and lower bound, {name}"
    assert measure(label, lambda: all_but_the_path_bound(name), repeats=3).constant > 0
    if benchmark.stats:
        note(f"{label}: {benchmark.stats.stats.min:.3g} s (target ≤ {target} s)")


@pytest.mark.parametrize(("name", "limit"), [("max-small", 30), ("max-large", 3), ("max-large", 30)])
def test_path_bound(measure, note, size, name, limit):
    name, limit = size((name, limit), ("max-small", 0.1))
    analysis, label = ts.analyze(*CASES[name]()), f"path bound, {name}, limit {limit} s"
    start = time.perf_counter()
    bound = measure(label, lambda: analysis.path_bound(HORIZON, EPSILON, time_limit=limit), repeats=1)
    seconds = time.perf_counter() - start
    assert 0 < bound.lower <= bound.upper
    note(f"{label}: [{bound.lower:,}, {bound.upper:,}], ratio {bound.upper / bound.lower:.3f}, in {seconds:.3g} s")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory(note, size):
    name, limit = size(("max-large", 30), ("max-small", 0))
    peak = peak_megabytes(f"ts.analyze(*CASES[{name!r}]()).report({HORIZON}, {EPSILON}, time_limit={limit})")
    assert peak < 1000
    note(f"peak memory of every bound on {name}: {peak:.0f} MB")
