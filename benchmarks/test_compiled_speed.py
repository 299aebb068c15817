"""A `CompiledPolicy` against the same functions in a hand-written Numba loop."""

import functools
import math

import numba
import numpy as np
import pytest

import tsfast as ts


def start(n, horizon):
    return np.zeros(n), np.zeros(n), np.array([max(horizon // (10 * n), 1) * n, -1])


def update(state, action, reward):
    state[0][action] += 1
    state[1][action] += reward


def commit(state, t, rng):
    plays, totals, plan = state
    if t < plan[0]:
        return t % len(plays)
    if plan[1] < 0:
        plan[1] = np.argmax(totals)
    return plan[1]


def greedy(state, t, rng):
    plays, totals, _ = state
    if t < len(plays):
        return t
    if rng.random() < 0.1:
        return rng.integers(0, len(plays))
    best, top = 0, -np.inf
    for action in range(len(plays)):
        if totals[action] / plays[action] > top:
            best, top = action, totals[action] / plays[action]
    return best


def ucb(state, t, rng):
    plays, totals, _ = state
    return t if t < len(plays) else np.argmax(totals / plays + np.sqrt(2 * math.log(t) / plays))


def perturbed(state, t, rng):
    plays, totals, _ = state
    scores = np.empty(len(plays))
    for arm in range(len(plays)):
        scores[arm] = totals[arm] / (plays[arm] + 1) + rng.standard_normal() / math.sqrt(plays[arm] + 1)
    return scores


def bonuses(state, t, rng):
    plays, totals, _ = state
    return totals / (plays + 1e-9) + np.sqrt(1.5 * math.log(t + 2) / (plays + 1e-9))


def hand_loop(select, size, is_gaussian):
    """`size` arms a round by their scores, or if it is 0, the one that `select` returns."""
    first, choose, learn = map(numba.njit(forceinline=True), (start, select, update))

    @numba.njit(inline="always")
    def outcome(mean, rng):
        return mean + rng.standard_normal() if is_gaussian else 1.0 * (rng.random() < mean)

    @numba.njit
    def by_action(means, horizon, runs, rng):
        for _ in range(runs):
            state = first(len(means), horizon)
            for t in range(horizon):
                action = choose(state, t, rng)
                learn(state, action, outcome(means[action], rng))
        return state

    @numba.njit
    def by_arm(means, horizon, runs, rng):
        for _ in range(runs):
            state = first(len(means), horizon)
            for t in range(horizon):
                scores = choose(state, t, rng)
                for _ in range(size):
                    arm = scores.argmax()
                    scores[arm] = -np.inf
                    learn(state, arm, outcome(means[arm], rng))
        return state

    return by_arm if size else by_action


@numba.njit
def flat_commit(is_gaussian, means, horizon, runs, rng):
    """`commit` written out, since its rounds are so short that passing the state would double their cost."""
    n = len(means)
    for _ in range(runs):
        plays, totals, end, best = np.zeros(n), np.zeros(n), max(horizon // (10 * n), 1) * n, -1
        for t in range(horizon):
            if t == end:
                best = np.argmax(totals)
            action = t % n if t < end else best
            plays[action] += 1
            totals[action] += means[action] + rng.standard_normal() if is_gaussian else rng.random() < means[action]
    return plays


WORK = [  # the policy, its arms, `size` as above, whether they are Gaussian, and the horizon
    (commit, 2, 0, False, 100),
    (commit, 10, 0, False, 1000),
    (commit, 10, 0, False, 100_000),
    (commit, 10, 0, True, 10_000),
    (greedy, 10, 0, False, 1000),
    (greedy, 100, 0, True, 10_000),
    (ucb, 10, 0, False, 1000),
    (ucb, 100, 0, False, 10_000),
    (perturbed, 10, 1, False, 1000),
    (perturbed, 100, 10, False, 1000),
    (bonuses, 3, 1, True, 1000),
    (bonuses, 100, 1, False, 1000),
    (bonuses, 6, 2, False, 1000),
    (bonuses, 30, 3, True, 10_000),
]


def contest(select, n, size, is_gaussian, horizon, rounds):
    """Our runs and the loop's, each of about so many rounds."""
    rng, runs = np.random.default_rng(0), max(rounds // horizon, 1)
    means = rng.random(n)
    loop = functools.partial(flat_commit, is_gaussian) if select is commit else hand_loop(select, size, is_gaussian)
    problem = ts.SubsetProblem(ts.GaussianPrior(n) if is_gaussian else ts.BetaPrior(n), max(size, 1))
    policy = ts.CompiledPolicy(start, select, update, per_arm=size > 0)
    return (
        lambda: ts.simulate(problem, means, horizon, policy=policy, runs=runs, seed=0, workers=1, checkpoints=1),
        lambda: loop(means, horizon, runs, rng),
    )


@pytest.mark.parametrize("who", ["loop", "ours"])
@pytest.mark.parametrize("work", WORK, ids=lambda work: "-".join([work[0].__name__, *map(str, work[1:])]))
def test_a_compiled_policy(measure, ratio, size, work, who):
    select, n, played, is_gaussian, horizon = work
    if size(False, work not in (WORK[0], WORK[-1])):
        pytest.skip("compiling takes seconds")
    rounds = size(max(3 * 10**7 // (n + 5) // horizon, 1) * horizon, horizon)
    ours, loop = contest(*work, rounds)
    label = f"{select.__name__}, {played or 1} of {n}{' Gaussian' * is_gaussian}, T = {horizon:,}"
    (run := ours if who == "ours" else loop)()
    measure(f"{'CompiledPolicy' if who == 'ours' else 'Numba loop'} {label}", run, rounds, repeats=5)
    if who == "ours":
        ratio(f"CompiledPolicy {label}", f"Numba loop {label}", at_most=1.3)
