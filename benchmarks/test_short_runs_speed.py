"""Many short runs of Thompson sampling, with truths from the prior, against the Numba loops."""

import subprocess
import sys

import baselines
import numba
import numpy as np
import pytest

import tsfast as ts

SPREAD = np.random.default_rng(0).uniform(0.5, 5, (2, 10))  # shapes that differ by arm, and are on no grid
LATTICE = np.array(sorted([(i, i + 1) for i in range(16) if i % 4 < 3] + [(i, i + 4) for i in range(12)]))


@numba.njit
def beta_runs(truths, horizon, rng, size):
    for means in truths:
        baselines.numba_beta_loop(means, size, horizon, rng)


@numba.njit
def cascade_runs(truths, horizon, rng, size):
    for means in truths:
        baselines.numba_cascade_loop(means, size, horizon, rng)


@numba.njit
def path_runs(truths, horizon, rng, edges):
    for means in truths:
        baselines.numba_path_loop(edges, means, horizon, rng)


@numba.njit
def gaussian_runs(truths, horizon, rng):
    for means in truths:
        baselines.numba_gaussian_loop(means, horizon, rng)


def subsets(n_arms, size=1, a=1, b=1):
    return ts.SubsetProblem(ts.BetaPrior(n_arms, a, b), size), beta_runs, size


def lattice():
    structure = ts.paths(LATTICE.tolist(), 0, 15, directed=True)
    return ts.CombinatorialProblem(ts.BetaPrior(len(LATTICE)), structure, "full"), path_runs, LATTICE


WORK = {  # the horizon, the least ratio, and the problem with its loop. The Beta loops always start from Beta(1, 1).
    "10 arms, 100 rounds": (100, 8, lambda: subsets(10)),
    "10 arms, 1,000 rounds": (1000, 6, lambda: subsets(10)),
    "10 arms, 10,000 rounds": (10_000, 6, lambda: subsets(10)),
    "100 arms, 1,000 rounds": (1000, 10, lambda: subsets(100)),
    "10 of 100 arms, 1,000 rounds": (1000, 6, lambda: subsets(100, 10)),
    "10 arms under Beta(1, 40)": (1000, 6, lambda: subsets(10, 1, 1, 40)),
    "10 arms under Beta(0.5, 0.5)": (1000, 6, lambda: subsets(10, 1, 0.5, 0.5)),
    "10 arms, each with its own prior": (1000, 4, lambda: subsets(10, 1, *SPREAD)),
    "a cascade of 10 from 100": (1000, 4, lambda: (ts.CascadeProblem(ts.BetaPrior(100), 10), cascade_runs, 10)),
    "paths on a 4 by 4 lattice": (1000, 2, lattice),
    "10 Gaussian arms": (1000, 1.5, lambda: (ts.SubsetProblem(ts.GaussianPrior(10), 1), gaussian_runs)),
}


def play(problem, horizon, runs):
    return ts.simulate(problem, "prior", horizon, runs=runs, seed=0, workers=1, progress=False)


@pytest.mark.parametrize("name", WORK)
def test_numba_baseline(measure, size, name):
    horizon, _, build = WORK[name]
    (problem, loop, *extra), horizon, rng = build(), size(horizon, 10), np.random.default_rng(0)
    truths = np.array(play(problem, 1, size(3_000_000 // (horizon * problem.n_arms), 2)).truths)
    loop(truths, 1, rng, *extra)
    measure(f"Numba round, {name}", lambda: loop(truths, horizon, rng, *extra), len(truths) * horizon, repeats=3)


@pytest.mark.parametrize("name", WORK)
def test_short_runs(measure, ratio, size, name):
    horizon, target, build = WORK[name]
    problem, horizon = build()[0], size(horizon, 10)
    runs = size(30_000_000 // (horizon * problem.n_arms), 2)
    measure(f"a round, {name}", lambda: play(problem, horizon, runs), runs * horizon, repeats=3)
    ratio(f"a round, {name}", f"Numba round, {name}", at_least=target)


def test_the_shared_tables(note):
    script = (
        "import time; from tsfast._core.arms import cells; started = time.process_time()\n"
        "cells.describe(1.0), cells.describe(None); print(time.process_time() - started, cells.TABLE_BYTES)"
    )
    seconds, n_bytes = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    assert n_bytes < 20e6
    note(f"the tables of cells take {n_bytes / 1e6:.1f} MB, and {seconds * 1e3:.0f} ms to fill")
