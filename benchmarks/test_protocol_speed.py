"""Batches, delays and phases, against the Numba loops and against the same runs without them."""

import time

import baselines
import census
import numpy as np
import pytest
from harness import runs_of
from test_arms_speed import numba_round, playing

import tsfast as ts


@pytest.mark.parametrize("n_arms", [3, 4, 10])
def test_numba_baseline(measure, size, n_arms):
    numba_round(measure, size, f"{n_arms} tied arms", baselines.numba_beta_loop, np.full(n_arms, 0.5), 1, draws=n_arms)


@pytest.mark.parametrize("n_arms", [3, 10])
def test_late_baseline(measure, size, n_arms):
    means = np.linspace(0.45, 0.5, n_arms)
    numba_round(measure, size, f"late, {n_arms} arms", baselines.numba_late_loop, means, 1, 1000, draws=n_arms)


@pytest.mark.parametrize("n_arms", [3, 10])
@pytest.mark.parametrize("batch", [10**2, 10**3, 10**4, 10**6, 10**12])
def test_a_batch_of_any_size(measure, ratio, size, n_arms, batch):
    means, batches, loop = np.full(n_arms, 0.5), size(300, 2), f"Numba round, {n_arms} tied arms"
    label = f"a batch of {batch:.0e}, {n_arms} tied arms"
    measure(label, playing(ts.Bandit(n_arms), means, batches * batch, batch=batch, checkpoints=1), batches, repeats=3)
    ratio(label, loop, at_most=min(500, batch))


def test_growing_batches(measure, ratio, size):
    means, label = np.array([0.5, 0.5, 0.5, 0.3]), "a run of 10^15, batch=0.01, 3 of 4 arms tied"
    measure(label, playing(ts.Bandit(4), means, size(10**15, 100), batch=0.01), repeats=3)
    ratio(label, "Numba round, 4 tied arms", at_most=2_000_000)


@pytest.mark.parametrize("name", ["beta-10", "max-small"])
@pytest.mark.parametrize("options", [{}, {"batch": 100}, {"delay": 1000}], ids=str)
def test_a_settled_run(measure, ratio, size, name, options):
    runs, label = size(40, 1), f"a run of 10^12, {name}, {options or 'at once'}"
    measure(label, runs_of(name, size(10**12, 10**4), runs, **options), runs, repeats=3)
    if options:
        ratio(label, f"a run of 10^12, {name}, at once", at_most=3)


@pytest.mark.parametrize("n_arms", [3, 10])
@pytest.mark.parametrize("side", ["Numba", "ours"])
def test_phases_of_one_round(measure, ratio, size, n_arms, side):
    rounds, runs, rng = size(50_000, 10), size(10, 1), np.random.default_rng(0)
    starts, means = np.arange(rounds), rng.random((rounds, n_arms))
    loop, label = f"Numba round, a phase each, {n_arms} arms", f"a phase of one round, {n_arms} arms"
    if side == "Numba":
        baselines.numba_phases_loop(starts, means, 1.0, 0, 1, rng)
        measure(loop, lambda: baselines.numba_phases_loop(starts, means, 1.0, 0, rounds, rng), rounds)
    else:
        measure(label, playing(ts.Bandit(n_arms), ts.Phases(starts, means), rounds, runs), rounds * runs)
        ratio(label, loop, at_most=1)


@pytest.mark.parametrize("n_arms", [3, 10])
def test_drawn_delays(measure, ratio, size, n_arms):
    means, rounds, runs = np.linspace(0.45, 0.5, n_arms), size(50_000, 10), size(10, 1)
    loop = f"Numba round, late, {n_arms} arms"
    label = f"a round with a drawn delay, {n_arms} arms"
    measure(label, playing(ts.Bandit(n_arms), means, rounds, runs, delay=np.arange(2001)), rounds * runs)
    ratio(label, loop, at_most=1)


def test_growing_batches_finish_what_never_settles(note, size):
    seconds = []
    for family in census.FAMILIES[: size(None, 1)]:
        for each in census.instances(family, range(size(24, 1))):
            policy = ts.Thompson(each.ties)
            if not census.play(each.problem, each.truth, policy, each.number).settles:
                start = time.process_time()
                ts.simulate(each.problem, each.truth, census.HORIZON, policy=policy, batch=0.01, seed=each.number)
                seconds.append(time.process_time() - start)
    note(f"census, batch=0.01: the {len(seconds)} unsettled instances reach 10^12 in {max(seconds, default=0):.2g} s")


def test_how_far_growing_batches_move_regret(note, size):
    rng, changes, errors = np.random.default_rng(0), [], []
    for number in range(size(24, 1)):
        n_arms, kind = rng.integers(3, 9), number % 4
        grid = ts.uniform_grid(4, 0.2)
        problem, truth = [
            (ts.Bandit(n_arms), rng.random(n_arms)),
            (ts.Bandit(ts.GaussianPrior(n_arms)), rng.normal(size=n_arms)),
            (ts.SubsetProblem(ts.BetaPrior(n_arms), 2), rng.random(n_arms)),
            (ts.SubsetProblem(grid, 2, "max"), rng.permutation(grid.values[0])),
        ][kind]
        call = {"horizon": size(10**5, 100), "runs": size(2000, 2), "seed": number, "checkpoints": 1}
        plain, batched = (ts.simulate(problem, truth, batch=batch, **call).regret[:, -1] for batch in (1, 0.01))
        changes.append(batched.mean() / plain.mean() - 1)
        errors.append(np.std(batched - plain) / np.sqrt(len(plain)) / plain.mean())
    note(
        f"batch=0.01 against batch=1, regret at 10^5 on {len(changes)} instances: {np.mean(changes):+.2%} ± "
        f"{np.linalg.norm(errors) / len(errors):.2%} on average, from {min(changes):+.1%} to {max(changes):+.1%}, "
        f"with a median standard error of {np.median(errors):.1%}"
    )


def test_the_shop(measure, ratio, size):
    runs, label = size(200, 1), "a batch of the shop, with its stopping rule"
    options = {"batch": 50_000, "stop": ts.ChanceOfBest(0.95), "checkpoints": 1}
    work = playing(ts.Bandit(4), [0.03, 0.03, 0.0306, 0.0315], 3 * 10**6, runs, **options)
    measure(label, work, work().stopped_at.sum() / 50_000, repeats=3)
    ratio(label, "Numba round, 4 tied arms", at_most=800)
