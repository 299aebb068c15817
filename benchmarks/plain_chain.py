"""Thompson sampling on the paper's Figure 1 (right) by a plain Markov chain, as a yardstick for the particle filter.

    python benchmarks/plain_chain.py [--runs 200]

It shares no code with tsfast. Under MAX and a uniform prior, the posterior of the arms' log-chances of a miss is
log-concave, and each sweep slice-samples every arm against the whole history.
"""

import argparse

import numba
import numpy as np

SWEEPS = 2  # before each draw
DRAWS_AN_E_FOLD = 500  # a draw in round t is played for t / 500 rounds, which bounds the history
SMALL = 0.03  # below it, four terms give log(1 - x) to 2e-7 of itself
BRACKET = 8.0  # nats


@numba.njit
def log_density(x, terms):
    """Of one arm's log-chance of a miss. A record's chance of a hit is 1 - that chance × `others`."""
    misses, series, others, hits = terms
    if x >= 0:
        return -np.inf
    chance = np.exp(x)
    total = (misses + 1) * x - chance * (series[0] + chance * (series[1] + chance * (series[2] + chance * series[3])))
    for i in range(len(others)):
        total += hits[i] * np.log1p(-chance * others[i])
    return total


@numba.njit
def sweep(chances, misses, actions, hits, records, n_records, rng):
    large = np.empty((2, n_records.max()))
    for arm in range(len(chances)):
        first = second = third = fourth = 0.0
        n = 0
        for record in records[arm, : n_records[arm]]:
            x = 1 / chances[arm]
            for slot in range(actions.shape[1]):
                x *= chances[actions[record, slot]]
            if x < SMALL:
                term = hits[record] * x
                first, second, third, fourth = (
                    first + term,
                    second + term * x,
                    third + term * x**2,
                    fourth + term * x**3,
                )
            else:
                large[0, n], large[1, n] = x, hits[record]
                n += 1
        terms = misses[arm], (first, second / 2, third / 3, fourth / 4), large[0, :n], large[1, :n]
        origin = np.log(chances[arm])
        level, low = log_density(origin, terms) - rng.exponential(), origin - BRACKET * rng.random()
        high = low + BRACKET
        x = rng.uniform(low, high)
        while log_density(x, terms) < level:
            low, high = (x, high) if x < origin else (low, x)
            x = rng.uniform(low, high)
        chances[arm] = np.exp(x)


def regrets(means, size, times, rng):
    """One run's, at each of some ascending times."""
    room = int(DRAWS_AN_E_FOLD * (4 + np.log(times[-1]))) + len(times)
    actions, hits = np.zeros((room, size), np.int64), np.zeros(room)
    records, n_records = np.zeros((len(means), room), np.int64), np.zeros(len(means), np.int64)
    chances, misses, least = rng.random(len(means)), np.zeros(len(means)), np.sort(1 - means)[:size].prod()
    now, draws, regret, found = 0, 0, 0.0, []
    for time in times:
        while now < time:
            for _ in range(SWEEPS):
                sweep(chances, misses, actions, hits, records, n_records, rng)
            action, rounds = np.argsort(chances)[:size], min(max(now // DRAWS_AN_E_FOLD, 1), time - now)
            chance = (1 - means[action]).prod()
            missed = rng.binomial(rounds, chance)
            misses[action] += missed
            actions[draws], hits[draws], records[action, n_records[action]] = action, rounds - missed, draws
            n_records[action] += 1
            now, draws, regret = now + rounds, draws + 1, regret + rounds * (chance - least)
        found.append(regret)
    return found


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--power", type=int, default=6, help="of ten, for the horizon")
    asked, rng = parser.parse_args(arguments), np.random.default_rng(0)
    times = 10 ** np.arange(2, asked.power + 1)
    found = np.array([regrets(np.arange(1, 101) / 101, 3, times, rng) for _ in range(asked.runs)])
    for time, column in zip(times, found.T, strict=True):
        print(f"{time:>9,} rounds: {column.mean():.1f} ± {column.std(ddof=1) / np.sqrt(asked.runs):.1f}")


if __name__ == "__main__":
    main()
