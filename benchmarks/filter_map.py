"""Map where approximate Thompson sampling works, as the table of docs/particle-filter.md.

    python benchmarks/filter_map.py [--work 2e10] [--rounds 2000] [--only max] [--runs N] [--seed 0]

Each case draws its truths from the prior, and is judged twice: by the truth's rank in each marginal, which should be
uniform, and by the regret of the particle filter with ten times the effort, on the same truths.
"""

import argparse
import warnings
from unittest import mock

import numpy as np
from scipy import stats

import tsfast as ts
from tsfast._core.base.seeds import Draws
from tsfast._engines import engine_for

HARDER = ts.Thompson(effort=10)
FEWEST_RUNS, MOST_RUNS = 10, 300
MOST_CALIBRATIONS = 100  # runs
MOST_PLAYED = 3  # units. Among many, most are hardly played, and any sampler gets those right
SURVEY_DRAWS = 400  # enough for a rank


def cases():
    """Under MAX, the prior's means fall with the size. Otherwise every large subset would show 1, and be best."""
    for feedback in "max", "sum":
        for n_arms in 10, 30, 100, 300:
            for size in (size for size in (2, 5, 20, 50) if size < n_arms):
                prior = ts.BetaPrior(n_arms, 1, size if feedback == "max" else 1)
                yield feedback, f"{size} of {n_arms}", ts.SubsetProblem(prior, size, feedback)
    for feedback in "totals", "makespan":
        for n_jobs in 5, 10:
            yield feedback, f"{n_jobs} jobs", ts.SchedulingProblem(ts.GammaPrior(n_jobs, 4, 4), 2, feedback)


def ranks(problem, rounds, seed):
    """Of each unit's truth in an agent's marginal, after some rounds. The most played arms come first."""
    rng, agent = np.random.default_rng(seed), ts.Agent(problem, seed=seed)
    truth = problem._nature.draw(Draws(rng))[0]
    world, plays = problem._nature.world(truth), np.zeros(len(truth))
    for bits in rng.integers(2**64, size=(rounds, 4), dtype=np.uint64):
        action = agent.select()
        agent.update(action, problem._codec.observation(world.step(np.array(action), bits)[0], action))
        plays[list(action)] += isinstance(problem, ts.SubsetProblem)
    with mock.patch("tsfast._engines.filtering.base.SURVEY_DRAWS", SURVEY_DRAWS):
        found = [marginal.cdf(mean) for marginal, mean in zip(agent.marginals(), truth, strict=True)]
    return np.array(found)[np.argsort(-plays, kind="stable")]


def share_outside(found):
    """Of the middle 90%. One run's ranks are not independent, so the error is from the spread between runs."""
    shares = np.mean(abs(found - 0.5) > 0.45, axis=1)
    return f"{100 * shares.mean():.0f} ± {100 * stats.sem(shares):.0f}"


def row(problem, rounds, work, runs, seed):
    runs = runs or int(np.clip(work / (rounds * engine_for(problem, HARDER).first_allowance), FEWEST_RUNS, MOST_RUNS))
    seeds = seed * MOST_CALIBRATIONS + np.arange(min(runs, MOST_CALIBRATIONS))
    options = {"runs": runs, "seed": seed, "skip": False, "workers": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        usual, harder = (ts.simulate(problem, "prior", rounds, policy=each, **options) for each in (None, HARDER))
        found = np.array([ranks(problem, rounds, seed) for seed in seeds.tolist()])
    ours, theirs = usual.regret[:, -1], harder.regret[:, -1]
    ratio = theirs.mean() / ours.mean()
    error = stats.sem(theirs - ratio * ours) / ours.mean()
    sweeps = usual.diagnostics.get("late_sweeps")
    return [
        "Gaussian" if sweeps is None else f"{np.median(sweeps):.0f}",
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
    parser.add_argument("--only", default="", help="the cases whose feedback and name begin so, such as 'max 2 of'")
    parser.add_argument("--runs", type=int, help="in place of as many as the work buys")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args(arguments)
    print("| Feedback | Case | Late sweeps | Outside, % | Most played | p | Regret | effort=10, % | Runs | Warns |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|---|")
    for feedback, name, problem in cases():
        if f"{feedback} {name} ".startswith(asked.only):
            cells = row(problem, asked.rounds, asked.work, asked.runs, asked.seed)
            print("|", " | ".join([feedback, name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
