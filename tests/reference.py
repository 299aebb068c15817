"""Slow, obvious versions of what tsfast does quickly. They share no code with it."""

import functools
import itertools

import numpy as np
from scipy import special


def subset_table(thetas, size, feedback):
    """`likelihood[particle, action, observation]` and rewards, by summing over the arms' outcomes."""
    thetas = np.asarray(thetas, float)
    patterns = list(itertools.product((0, 1), repeat=size))
    seen = {"max": max, "sum": sum, "full": patterns.index}[feedback]
    actions = list(itertools.combinations(range(thetas.shape[1]), size))
    likelihood = np.zeros((len(thetas), len(actions), seen(patterns[-1]) + 1))
    rewards = np.zeros(likelihood.shape[2])
    for pattern in patterns:
        rewards[seen(pattern)] = max(pattern) if feedback == "max" else sum(pattern)
        for a, arms in enumerate(actions):
            means = thetas[:, arms]
            likelihood[:, a, seen(pattern)] += np.where(pattern, means, 1 - means).prod(axis=1)
    return likelihood, rewards


def particles(grid):
    """A GridPrior's particles and their weights."""
    weights = [np.prod(each) for each in itertools.product(*grid.weights)]
    return np.array(list(itertools.product(*grid.values))), np.array(weights)


def bayes(likelihood, weights, counts):
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(weights) + special.xlogy(counts, likelihood).sum(axis=(1, 2)))


def choice_table(likelihood, rewards, ties, allowed=slice(None)):
    """`[particle, action]`: the chance that each particle plays each action."""
    means = np.full(likelihood.shape[:2], -np.inf)
    means[:, allowed] = (likelihood * rewards).sum(axis=2)[:, allowed]
    best = means >= means.max(axis=1, keepdims=True) - 1e-11
    if ties == "first":
        best &= best.cumsum(axis=1) == 1
    return best / best.sum(axis=1, keepdims=True)


def _plain_runs(logs, log_prior, choices, truth, horizon, counts, rng):
    def draw(weights):
        left = (1 - rng.random()) * weights.sum()
        for index in range(len(weights)):
            left -= weights[index]
            if left <= 0:
                return index
        return weights.argmax()

    weights = np.empty(len(log_prior))
    for run in range(len(counts)):
        log_weights, top = log_prior.copy(), log_prior.max()
        for _ in range(horizon):
            for particle in range(len(weights)):  # no draw of 53 bits could pick a weight below e^-50
                weights[particle] = np.exp(log_weights[particle] - top) if log_weights[particle] > top - 50 else 0
            action = draw(choices[draw(weights)])
            observation, top = draw(truth[action]), -np.inf
            counts[run, action, observation] += 1
            for particle in range(len(weights)):
                log_weights[particle] += logs[action, observation, particle]
                top = max(top, log_weights[particle])


@functools.cache
def _compiled(function):
    import numba

    return numba.njit(function)


def thompson(likelihood, rewards, weights, truth, horizon, runs, ties="random", seed=0):
    """Algorithm 1, a round at a time. Returns `counts[run, action, observation]`."""
    rng, choices = np.random.default_rng(seed), choice_table(likelihood, rewards, ties)
    with np.errstate(divide="ignore"):
        logs, log_prior = np.log(likelihood).transpose(1, 2, 0).copy(), np.log(weights)
    counts = np.zeros((runs, *truth.shape), int)
    _compiled(_plain_runs)(logs, log_prior, choices, np.array(truth, float), horizon, counts, rng)
    return counts


def beta_thompson(a, b, means, size, horizon, runs, seed=0):
    """Returns `plays[run, arm]`."""
    rng, rows = np.random.default_rng(seed), np.arange(runs)[:, None]
    hits, misses = np.zeros((2, runs, len(means)))
    for _ in range(horizon):
        arms = np.argsort(rng.beta(a + hits, b + misses), axis=1)[:, -size:]
        outcome = rng.random(arms.shape) < np.asarray(means)[arms]
        hits[rows, arms] += outcome
        misses[rows, arms] += ~outcome
    return hits + misses


def random_table(rng, most_particles=12, most_actions=4, most_observations=4):
    """A small table with shared classes, tied actions and zeros, and its rewards and weights."""
    n_particles, n_actions = rng.integers(1, most_particles + 1), rng.integers(1, most_actions + 1)
    n_observations = rng.integers(2, most_observations + 1)
    pool = rng.integers(0 if rng.random() < 0.5 else 1, 6, (rng.integers(2, 9), n_observations)).astype(float)
    pool[pool.sum(axis=1) == 0] = 1
    likelihood = (pool / pool.sum(axis=1, keepdims=True))[rng.integers(len(pool), size=(n_particles, n_actions))]
    weights = rng.random(n_particles) + 0.05
    return likelihood, np.arange(n_observations, dtype=float), weights / weights.sum()
