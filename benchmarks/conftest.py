"""Time with pytest-benchmark, and end with each figure as a ratio to a baseline from the same run."""

from dataclasses import dataclass

import pytest

SECONDS = {}  # by label: the best time of one unit of work
RATIOS = []
NOTES = []


@dataclass
class Ratio:
    label: str
    baseline: str
    at_least: float | None  # a speed-up to reach
    at_most: float | None  # or a cost, in units of the baseline, to stay within
    as_cost: bool

    def row(self):
        cost = SECONDS[self.label] / SECONDS[self.baseline]
        if self.as_cost:
            figure, met = f"{cost:,.{0 if cost > 100 else 3}f} × cost of", cost <= (self.at_most or cost)
        else:
            figure, met = f"{1 / cost:,.2f} × faster than", 1 / cost >= (self.at_least or 0)
        target = f"≥ {self.at_least:,}" if self.at_least else f"≤ {self.at_most:,}" if self.at_most else ""
        verdict = target and f"target {target}: {'met' if met else 'MISSED'}"
        return f"{self.label:44} {duration(SECONDS[self.label]):>9} {figure:>23} {self.baseline:37} {verdict}"


def duration(seconds):
    scale, unit = next(
        pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if seconds >= pair[0] or pair[1] == "ns"
    )
    return f"{seconds / scale:.3g} {unit}"


def pytest_addoption(parser):
    parser.addoption("--small", action="store_true", help="run each benchmark once, at a small size")


@pytest.fixture(scope="session")
def size(request):
    """size(full, small) picks one."""
    return lambda full, small: small if request.config.getoption("--small") else full


@pytest.fixture
def measure(benchmark, size):
    """Time `work`, which does `units` of something, and record the seconds for one."""

    def run(label, work, units=1, repeats=7):
        benchmark.extra_info.update(label=label, units=units)
        result = benchmark.pedantic(work, rounds=size(repeats, 1))
        if benchmark.stats:
            SECONDS[label] = benchmark.stats.stats.min / units
        return result

    return run


@pytest.fixture
def ratio():
    def add(label, baseline, *, at_least=None, at_most=None, as_cost=False):
        RATIOS.append(Ratio(label, baseline, at_least, at_most, as_cost or at_most is not None))

    return add


@pytest.fixture
def note():
    """Add a line to the report, for a figure that is not a time."""
    return NOTES.append


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("ratios at a small size: not figures" if config.getoption("--small") else "ratios")
    for baseline in dict.fromkeys(item.baseline for item in RATIOS):
        if baseline in SECONDS and all(item.label != baseline for item in RATIOS):
            terminalreporter.line(f"{baseline:44} {duration(SECONDS[baseline]):>9}")
    for item in RATIOS:
        if item.label in SECONDS and item.baseline in SECONDS:
            terminalreporter.line(item.row())
    for line in NOTES:
        terminalreporter.line(line)
