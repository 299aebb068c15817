"""Map where approximate Thompson sampling works, as the table of docs/filter-internals.md.

    python benchmarks/filter_map.py [--work 2e10] [--rounds 2000] [--only max] [--runs N] [--seed 0]

Each case draws its truths from the prior, and is judged twice: by the truth's rank in each marginal, which should be
uniform, and by the regret of the particle filter with ten times the effort, on the same truths.
"""

import argparse
import warnings
from collections import Counter
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import own_models
from cases import CASES
from scipy import stats

import tsfast as ts
from tsfast._core.base.seeds import Draws
from tsfast._engines import engine_for

HARDER = ts.Thompson(effort=10)
FEWEST_RUNS, MOST_RUNS = 10, 300
MOST_CALIBRATIONS = 100  # runs
MOST_PLAYED = 3  # units. Among many, most are hardly played, and any sampler gets those right
SURVEY_DRAWS = 400  # enough for a rank


class Case(NamedTuple):
    """Any problem under a continuous prior, whose agent has a marginal for each number of a truth."""

    kind: str
    name: str
    problem: Any
    runs: int | None = None  # by default as many as the work buys, which only a `FilterEngine` can tell
    draws: int = SURVEY_DRAWS


def cases():
    """Under MAX, the prior's means fall with the size. Otherwise every large subset would show 1, and be best."""
    for feedback in "max", "sum":
        for n_arms in 10, 30, 100, 300:
            for size in (size for size in (2, 5, 20, 50) if size < n_arms):
                prior = ts.BetaPrior(n_arms, 1, size if feedback == "max" else 1)
                yield Case(feedback, f"{size} of {n_arms}", ts.SubsetProblem(prior, size, feedback))
    for feedback in "totals", "makespan":
        for n_jobs in 5, 10:
            yield Case(feedback, f"{n_jobs} jobs", ts.SchedulingProblem(ts.GammaPrior(n_jobs, 4, 4), 2, feedback))
    for kind, name, runs in ("function", "advertising", 60), ("function", "auction", 60), ("routing", "mesh", 100):
        yield Case(kind, name, CASES[name]()[0], runs, draws=2000)
    for name, problem, runs in [
        ("pricing", own_models.pricing(), 300),
        ("rank-one", own_models.rank_one(4, 4), 100),
        ("unimodal", own_models.unimodal(15), 150),
        ("assortment", own_models.assortment(6, 2), 150),
        ("reserve", own_models.reserve(12), 200),
        ("logistic, Cauchy", own_models.logistic(4, 12, stats.cauchy()), 100),
        ("logistic, 30", own_models.logistic(30, 40), 4),
        ("one wave", own_models.waves(1, 15), 60),
        ("three waves", own_models.waves(3, 20), 8),
    ]:
        yield Case("likelihood", name, problem, runs, draws=1024)


def ranks(case, rounds, seed):
    """Of each number of a truth in an agent's marginal, after some rounds.

    The most played arms of a subset come first. Otherwise those do whose marginals have narrowed the most.
    """
    problem, codec = case.problem, case.problem._codec
    rng, agent = np.random.default_rng(seed), ts.Agent(problem, seed=seed)
    truth = problem._nature.draw(Draws(rng))[0]
    world, plays = problem._nature.world(truth), Counter()
    for bits in rng.integers(2**64, size=(rounds, 4), dtype=np.uint64):
        action = agent.select()
        vector = codec.vector(action)
        agent.update(action, codec.observation(world.step(np.array(vector), bits)[0], vector))
        plays.update(vector)
    with mock.patch("tsfast._engines.filtering.base.SURVEY_DRAWS", case.draws):
        marginals = np.ravel(agent.marginals())
    found = np.array([marginal.cdf(mean) for marginal, mean in zip(marginals, truth.ravel(), strict=True)])
    if isinstance(problem, ts.SubsetProblem):
        return found[np.argsort([-plays[arm] for arm in range(len(found))], kind="stable")]
    before = np.std([problem._nature.draw(Draws(rng))[0].ravel() for _ in range(100)], axis=0)
    return found[np.argsort([marginal.std() for marginal in marginals] / before)]


def share_outside(found):
    """Of the middle 90%. One run's ranks are not independent, so the error is from the spread between runs."""
    shares = np.mean(abs(found - 0.5) > 0.45, axis=1)
    return f"{100 * shares.mean():.0f} ± {100 * stats.sem(shares):.0f}"


def row(case, rounds, work, runs, seed):
    problem, runs = case.problem, runs or case.runs
    runs = runs or int(np.clip(work / (rounds * engine_for(problem, HARDER).first_allowance), FEWEST_RUNS, MOST_RUNS))
    seeds = seed * MOST_CALIBRATIONS + np.arange(min(runs, MOST_CALIBRATIONS))
    options = {"runs": runs, "seed": seed, "skip": False, "workers": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        usual, harder = (ts.simulate(problem, "prior", rounds, policy=each, **options) for each in (None, HARDER))
        found = np.array([ranks(case, rounds, seed) for seed in seeds.tolist()])
    ours, theirs = usual.regret[:, -1], harder.regret[:, -1]
    ratio = theirs.mean() / ours.mean()
    error = stats.sem(theirs - ratio * ours) / ours.mean()
    mixing = "Gaussian"
    for name, digits in ("late_sweeps", 0), ("travel", 2):
        mixing = f"{np.median(usual.diagnostics[name]):.{digits}f}" if name in usual.diagnostics else mixing
    return [
        mixing,
        share_outside(found),
        share_outside(found[:, :MOST_PLAYED]),
        f"{stats.kstest(found[:, :MOST_PLAYED].ravel(), 'uniform').pvalue:.2f}",
        f"{ours.mean():,.0f}",
        f"{100 * (ratio - 1):+.0f} ± {100 * error:.0f}".replace("-", "−"),
        f"{runs}",
        "yes" if "Warning" in usual.summary() else "",
    ]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--work", type=float, default=2e10, help="for each case: very roughly nanoseconds")
    parser.add_argument("--rounds", type=int, default=2000)
    parser.add_argument("--only", default="", help="the cases whose kind and name begin so, such as 'max 2 of'")
    parser.add_argument("--runs", type=int, help="in place of as many as the work buys")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args(arguments)
    print(
        "| Kind | Case | Late sweeps, or travel | Outside, % | Most played | p | Regret | effort=10, % | Runs | Warns |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|---|")
    for case in cases():
        if f"{case.kind} {case.name} ".startswith(asked.only):
            cells = row(case, asked.rounds, asked.work, asked.runs, asked.seed)
            print("|", " | ".join([case.kind, case.name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
