"""Bring what an earlier release stored up to date. No other module knows the old forms of a class's arguments.

A step is marked `@migrates(format, Class)`. It takes the arguments that a file or a pickle of that format holds for the
class or a subclass, and returns those of the next format. Objects among the arguments have been rebuilt already. The
steps of one format run in the order in which they are written here. An argument that is merely new needs no step, as
long as the constructor's default means what the old file meant.
"""

from __future__ import annotations

import numpy as np

from ._agents.agent import Agent
from ._agents.batch import AgentBatch
from ._core.agents.driver import Driver
from ._engines import engine_for
from ._engines.filtering.engine import FilterEngine
from ._engines.joint.propagation import PropagationEngine
from ._engines.tallied import TalliedEngine
from ._problems.structures.matchings import matchings
from ._results.result import Result
from ._running.job import Job
from ._storage import snapshot
from ._storage.recipe import Arguments, migrated, migrates

Arrays = dict[str, np.ndarray]

# From format 1. Two releases wrote it, so a step looks at what is there.


@migrates(1, Result)
def _mark_uncounted_rounds(arguments: Arguments) -> Arguments:
    """The first release did not count the rounds that it played one at a time."""
    arrays = arguments["arrays"]
    return arguments | {"arrays": {"single_rounds": np.full(len(arrays.get("regret", ())), -1)} | arrays}


@migrates(1, Job)
def _complete_parts(arguments: Arguments) -> Arguments:
    """Nor did it note whether an experiment was exact, or had failed."""
    notes = {"exact": None, "failed": False}
    return arguments | {"parts": {k: notes | _mark_uncounted_rounds(part) for k, part in arguments["parts"].items()}}


@migrates(1, Agent)
def _convert_filters(arguments: Arguments) -> Arguments:
    """The first release's filter had more particles by default, and also ran where the Gaussian approximation does."""
    engine, durable = engine_for(arguments["problem"], arguments["policy"]), arguments["state"]["durable"]
    if isinstance(engine, PropagationEngine) and "record_rows" in durable:
        durable = _replayed(engine, durable)
    elif isinstance(engine, FilterEngine) and not arguments["policy"].particles:
        durable = _thinned(durable, engine.n_particles)
    return arguments | {"state": arguments["state"] | {"durable": durable}}


def _replayed(engine: PropagationEngine, durable: Arrays) -> Arrays:
    """A filter's history holds all that it learnt."""
    driver = Driver(engine.kernel(), engine.codec().space())
    driver.kernel.start(np.random.SeedSequence(0))
    size = int(durable["n_records"][0])
    for row, count in zip(durable["record_rows"][:size], durable["record_counts"][:size], strict=True):
        if driver.update(row[:-1].astype(np.int64), row[-1:].astype(np.float64), int(count)):
            raise ValueError("the stored history does not fit the agent's problem")
    return snapshot.durable_arrays(driver.kernel) | {"rng": durable["rng"]}


def _thinned(durable: Arrays, count: int) -> Arrays:
    """Resample the particles, at evenly spaced quantiles, if there are more than `count`."""
    if len(durable["log_weights"]) <= count:
        return durable
    shares = np.exp(durable["log_weights"] - durable["log_weights"].max()).cumsum()
    kept = np.searchsorted(shares, shares[-1] * (np.arange(count) + 0.5) / count)
    return durable | {"particles": durable["particles"][kept], "log_weights": np.zeros(count)}


@migrates(1, Agent)
def _start_a_tally(arguments: Arguments) -> Arguments:
    """Nothing noted what a `CustomPolicy` had seen, so its means are those of the rounds from here on."""
    engine, state = engine_for(arguments["problem"], arguments["policy"]), arguments["state"]
    if not isinstance(engine, TalliedEngine):
        return arguments
    return arguments | {"state": state | {"durable": snapshot.durable_arrays(engine.kernel()) | state["durable"]}}


@migrates(1, AgentBatch)
def _store_the_problem_once(arguments: Arguments) -> Arguments:
    """A batch held all the arguments of each agent."""
    agents = [migrated(Agent, 1, agent, until=2) for agent in arguments["agents"]]
    return {name: value for name, value in agents[0].items() if name != "state"} | {
        "states": [agent["state"] for agent in agents]
    }


@migrates(1, matchings)
def _keep_nodes_shared(arguments: Arguments) -> Arguments:
    """Equal names were one node. Saying so spares the warning."""
    return arguments | {"separate": False}
