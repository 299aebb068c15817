"""An agent inside a larger simulation that Numba compiles: a queue whose servers fail at unknown rates.

Jobs arrive at random, and wait in one line. In each time slot the dispatcher gives the first job to one server, which
finishes it or fails, and a failed job stays at the front. Time spent on a poor server makes the line grow, so the line
is long while the agent learns, and then settles to the length that the best server alone would give.
"""

import argparse

import matplotlib.pyplot as plt
import numba
import numpy as np

import tsfast as ts

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--small", action="store_true", help="a few short days")
SLOTS, DAYS = (1000, 4) if parser.parse_args().small else (10_000, 500)

ARRIVALS = 0.55  # the chance of a new job in each slot
SERVERS = np.array([0.3, 0.45, 0.5, 0.65])  # the chance that each finishes a job


@numba.njit(nogil=True)
def day(dispatcher, rng):
    """The length of the line after each slot."""
    lengths, waiting = np.empty(SLOTS), 0
    for slot in range(SLOTS):
        waiting += rng.random() < ARRIVALS
        if waiting:
            server = dispatcher.select()
            is_finished = rng.random() < SERVERS[server]
            dispatcher.update(server, is_finished)
            waiting -= is_finished
        lengths[slot] = waiting
    return lengths


problem, rng = ts.Bandit(len(SERVERS)), np.random.default_rng(0)
figure, ax = plt.subplots(layout="constrained")
for policy in ts.Thompson(), ts.UCB1():
    lengths = np.mean([day(ts.Agent(problem, policy, seed=seed), rng) for seed in range(DAYS)], axis=0)
    print(f"{policy}: the line peaks at {lengths.max():.0f} jobs, and ends near {lengths[-SLOTS // 10 :].mean():.1f}")
    ax.plot(np.arange(1, SLOTS + 1), lengths, label=str(policy))

best = SERVERS.max()
ax.axhline(ARRIVALS * (1 - best) / (best - ARRIVALS), color="grey", linestyle=":", label="The best server alone")
ax.set(xlabel="time slot", ylabel="jobs waiting, on average", xscale="log")
ax.legend()
figure.savefig("queueing.png", dpi=80)
print("The plot is in queueing.png")
