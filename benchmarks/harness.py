"""Named cases in the forms that tsfast and the baselines take."""

import functools
import subprocess
import sys
from pathlib import Path

import numpy as np
from cases import CASES

import tsfast as ts


@functools.cache
def case(name):
    """The problem, with its tables built, and its truth."""
    problem, truth = CASES[name]()
    ts.simulate(problem, truth, 1)
    return problem, truth


def play(problem, truth, horizon, **options):
    return ts.simulate(problem, truth, horizon, **{"seed": 0, "workers": 1, "progress": False} | options)


def runs_of(name, horizon, runs, **options):
    """A function that plays the runs on one thread."""
    problem, truth = case(name)
    options = {"workers": 1, "progress": False} | options
    return lambda: ts.simulate(problem, truth, horizon, runs=runs, seed=0, **options)


def dense_tables(name):
    """`likelihood[action, observation, particle]`, each particle's first best action, and the truth's CDF."""
    problem, truth = case(name)
    tables = problem._finite.tables()
    likelihood = np.empty((tables.n_actions, tables.n_observations, tables.n_particles))
    for action in range(tables.n_actions):
        likelihood[action] = tables.likelihood[:, tables.columns(action)][:, tables.classes.of(action)]
    truth_cdf = problem._finite.outcomes(problem._nature.check(truth)).cumsum(axis=1)
    return likelihood, tables.best("first").set_of.astype(np.int64), truth_cdf


def peak_megabytes(code):
    """The peak resident memory of a new Python that runs `code`, with `ts` and `CASES` at hand. Linux only."""
    script = (
        f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
        f"import tsfast as ts; from cases import CASES\n{code}\n"
        "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    )
    return int(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)) * 1024 / 1e6
