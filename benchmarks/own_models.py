"""Models that users might write as a `LikelihoodProblem`, under continuous priors."""

import itertools

import numpy as np
from scipy import special, stats

import tsfast as ts


def coin(chance):
    return np.column_stack([1 - chance, chance])


def demand(thetas, price):
    appeal, sensitivity = thetas.T
    buys = 1 / (1 + np.exp(sensitivity * price - appeal))
    return np.column_stack([1 - buys, buys])


def pricing(prior=None, likelihood=demand, **options):
    prices = [1, 2, 3, 4, 5]
    prior = [stats.uniform(0, 4), stats.uniform(0.25, 1.25)] if prior is None else prior
    return ts.LikelihoodProblem(prior, prices, likelihood, [[0, price] for price in prices], **options)


def rank_one(rows, columns):
    """A click needs the row's coin and the column's. Only products can be learnt, so the posterior has a ridge."""
    cells = [(row, rows + column) for row in range(rows) for column in range(columns)]
    priors = [stats.uniform()] * (rows + columns)
    return ts.LikelihoodProblem(priors, cells, lambda thetas, at: coin(thetas[:, at[0]] * thetas[:, at[1]]), [0, 1])


def unimodal(n_actions):
    """A bump of unknown place, height and width."""

    def bump(thetas, x):
        place, height, width = thetas.T
        return coin(height * np.exp(-(((x - place) / width) ** 2)))

    priors = [stats.uniform(), stats.beta(2, 2), stats.lognorm(0.5, scale=0.25)]
    return ts.LikelihoodProblem(priors, np.linspace(0, 1, n_actions), bump, [0, 1])


def assortment(n_items, size):
    """The customer takes one of the items on show, or none, by logit choice. Dearer items earn more."""

    def choice(thetas, shown):
        odds = np.ones((size + 1, len(thetas)))
        odds[1:] = np.exp(thetas.T[list(shown)])
        return (odds / odds.sum(axis=0)).T

    prices, offers = np.linspace(0.5, 1, n_items), list(itertools.combinations(range(n_items), size))
    rewards = [[0, *prices[list(shown)]] for shown in offers]
    return ts.LikelihoodProblem([stats.norm(-1, 1)] * n_items, offers, choice, rewards)


def logistic(n_features, n_actions, prior=None):
    """Each action has a random unit vector of features."""
    features = np.random.default_rng(0).normal(size=(n_actions, n_features))
    features /= np.linalg.norm(features, axis=1, keepdims=True)
    priors = [prior or stats.norm()] * n_features
    return ts.LikelihoodProblem(priors, features, lambda thetas, x: coin(special.expit(thetas @ x)), [0, 1])


def waves(n_waves, n_actions):
    """Sines of unknown frequency and phase. Plays of few actions fit many frequencies, so there are many modes."""

    def sines(thetas, x):
        return coin(0.5 + 0.4 * np.sin(thetas[:, ::2] * x + thetas[:, 1::2]).mean(axis=1))

    priors = [stats.uniform(0, 60), stats.uniform(0, 2 * np.pi)] * n_waves
    return ts.LikelihoodProblem(priors, np.random.default_rng(0).random(n_actions), sines, [0, 1])


def reserve(n_prices):
    """One parameter, and chances of exactly 0: a buyer's value is uniform up to an unknown limit."""
    prices = np.linspace(0.1, 3, n_prices)

    def sale(thetas, price):
        return coin(np.maximum(1 - price / thetas[:, 0], 0))

    return ts.LikelihoodProblem([stats.pareto(1.5)], prices, sale, [[0, price] for price in prices])
