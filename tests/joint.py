"""A joint Gaussian posterior in closed form, and a spread of the problems that have one."""

import numpy as np
from scipy import stats

import tsfast as ts

EDGES = [(0, 1), (1, 2), (0, 2), (2, 3), (1, 3)]


def joint_problem(rng):
    """Covariances may be singular, and features repeated, collinear or zero."""
    kind = rng.integers(6)
    count = int(rng.integers(1, 5)) if kind < 3 else len(EDGES)
    root = rng.normal(size=(count, rng.integers(count + 2))) * (rng.random((count, 1)) < 0.9)
    spread = {"cov": root @ root.T} if rng.random() < 0.6 else {"sd": rng.uniform(0.3, 3, count)}
    noise = rng.uniform(0.5, 2, () if kind < 2 else count)
    prior = ts.GaussianPrior(count, rng.normal(size=count), noise=noise, **spread)
    feedback, costs = str(rng.choice(["full", "sum", "mean"])), bool(rng.random() < 0.3)
    if kind < 2:
        rank, rows = rng.integers(count + 2), rng.integers(6, size=rng.integers(1, 9))
        features = rng.normal(size=(6, rank)) * (rng.random((6, 1)) < 0.9) @ rng.normal(size=(rank, count))
        return ts.LinearProblem(features[rows], prior)
    if kind == 2:
        return ts.Bandit(prior, costs=costs)
    if kind == 3:
        return ts.SubsetProblem(prior, int(rng.integers(2, 4)), feedback, costs=costs)
    actions = [ts.spanning_trees(EDGES), ts.paths(EDGES, 0, 3, directed=True), [(0,), (1, 2), (0, 3, 4), (2, 4)]]
    return ts.CombinatorialProblem(prior, actions[rng.integers(3)], feedback.replace("mean", "sum"), costs=costs)


class JointModel:
    """An action is its index. `rewards @ truth` are the actions' expected rewards."""

    def __init__(self, problem, discount=1.0, window=None):
        prior, self.discount, self.window, self.rounds = problem.prior, discount, window, []
        self.mean, self.cov = prior.mean, np.diag(prior.sd**2) if prior.cov is None else prior.cov
        self.sign, self.feedback = -1 if getattr(problem, "costs", False) else 1, getattr(problem, "feedback", "sum")
        self.by_arm = getattr(problem, "features", np.eye(prior.n_arms))
        noise = np.broadcast_to(getattr(problem, "noise", prior.noise) ** 2, len(self.by_arm))
        self.sees_tuples = self.feedback == "full" and not isinstance(problem, ts.Bandit)
        self.seen = []  # for each action, the weights on the truth of each number that it shows, and their variances
        for arms in map(np.atleast_1d, problem.actions):
            sums = np.eye(len(arms)) if self.sees_tuples else np.ones((1, len(arms)))
            sums = sums / (len(arms) if self.feedback == "mean" else 1)
            self.seen.append((sums @ self.by_arm[arms], sums**2 @ noise[arms]))
        self.rewards = self.sign * np.array([rows.sum(axis=0) for rows, _ in self.seen])

    def observe(self, action, truth, rng):
        rows, noise = self.seen[action]
        outcomes = (rows @ truth + np.sqrt(noise) * rng.normal(size=len(noise))).tolist()
        return tuple(outcomes) if self.sees_tuples else outcomes[0]

    def learn(self, action, observation, count=1):
        self.rounds += [(*self.seen[action], np.atleast_1d(observation))] * count
        self.rounds = self.rounds[-self.window :] if self.window else self.rounds

    def weights(self):
        return self.discount ** np.arange(len(self.rounds))[::-1]

    def posterior(self):
        """In a form that inverts no covariance."""
        if not self.rounds:
            return self.mean, self.cov
        rows, noise, seen = map(np.concatenate, zip(*self.rounds, strict=True))
        weighted = rows.T * np.repeat(self.weights(), [len(each[1]) for each in self.rounds]) / noise
        cov = np.linalg.solve(np.eye(len(self.mean)) + self.cov @ weighted @ rows, self.cov)
        return self.mean + cov @ weighted @ (seen - rows @ self.mean), cov

    def means_by_arm(self):
        return self.sign * self.by_arm @ self.posterior()[0]

    def indices(self, alpha):
        """Of LinUCB, or with None of Bayes-UCB."""
        if alpha is None and not self.rounds:
            return np.zeros(len(self.rewards))
        (mean, cov), alpha = (
            self.posterior(),
            stats.norm.isf(1 / (1 + self.weights().sum())) if alpha is None else alpha,
        )
        return self.rewards @ mean + alpha * np.sqrt(abs(((self.rewards @ cov) * self.rewards).sum(axis=1)))

    def chances(self, rng, draws):
        """Of being best, which tied actions share."""
        values = rng.multivariate_normal(*self.posterior(), draws, method="eigh") @ self.rewards.T
        is_best = values >= values.max(axis=1, keepdims=True) - 1e-7
        return (is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0)
