"""Skipping is dependable: every ordinary instance that settles is quick. docs/census.md has the method."""

from collections import Counter

import census
import census_kinds
import numpy as np
import pytest

import tsfast as ts

MOST_SECONDS, MOST_MEDIANS = 2, 20
MOST_A_DEPARTURE = 5  # times the family's median, for a slow run that its departures are to explain


@pytest.mark.parametrize("family", census.FAMILIES, ids=", ".join)
def test_family(note, size, family):
    instances = list(census.instances(family, range(size(24, 1))))
    outcomes = [census.play(each.problem, each.truth, ts.Thompson(each.ties), each.number) for each in instances]
    settled = {each.number: outcome for each, outcome in zip(instances, outcomes, strict=True) if outcome.settles}
    assert all(each.number in settled for each in instances if each.kind == census.TRUTHS[0])
    median = np.median([outcome.seconds for outcome in settled.values()])
    typical = np.median([outcome.seconds / max(outcome.departures, 1) for outcome in settled.values()])
    slow = {
        number: outcome
        for number, outcome in settled.items()
        if outcome.rounds < census.HORIZON or outcome.seconds > min(MOST_SECONDS, MOST_MEDIANS * median)
    }
    missed = [number for number, each in slow.items() if each.seconds > MOST_A_DEPARTURE * typical * each.departures]
    unsettled = [sum(each.kind == kind and each.number not in settled for each in instances) for kind in census.TRUTHS]
    worst = max(outcome.seconds for outcome in settled.values())
    verdict = f"MISSED by {missed}" if missed else "met"
    note(
        f"census, {', '.join(family)}: {len(settled)} of {len(instances)} settle (not, by kind of truth: {unsettled}); "
        f"median {median * 1e3:.2g} ms, worst {worst / median:.0f} × that; {len(slow) - len(missed)} slow by "
        f"departures; target ≤ {MOST_SECONDS} s and ≤ {MOST_MEDIANS} medians: {verdict}"
    )
    for number, outcome in slow.items():
        note(f"    instance {number}: {outcome.seconds:.2g} s, {outcome.departures:,} departures")
    # Times depend on the machine, so they are only reported. A run that reaches the cap with few departures is a stall.
    assert all(slow[number].rounds == census.HORIZON for number in missed)


@pytest.mark.parametrize("kind", census_kinds.PROBLEMS)
def test_kind(note, size, kind):
    runs = list(census_kinds.runs(kind, size(4, 1), size(census_kinds.CAP, 0.02)))
    assert runs and all(run.outcome.rounds > 0 for run in runs)
    note(f"census, {kind}: {sum(run.is_slow for run in runs)} of {len(runs)} runs are slow")
    for policy, count in Counter(run.policy for run in runs).items():
        own = [run for run in runs if run.policy == policy]
        slow = [f"{run.family} {run.number} ({run.cause}, {run.outcome.rounds:.0e})" for run in own if run.is_slow]
        median = np.median([run.outcome.seconds for run in own])
        note(f"    {policy}: median {median * 1e3:.0f} ms; slow, {len(slow)} of {count}: {', '.join(slow)}")


def _two_particles(first, second):
    means = np.array([first, second])
    return ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1])


# Each gives a problem and the true means for a small x. Action 0 is best, and a rival particle says that action 1 is.
HARD = {
    "means 0.5 and 0.5 - x": lambda x: (_two_particles([0.5, 0.5 - x], [0.5, 0.5 + x]), [0.5, 0.5 - x]),
    "means 2x and x": lambda x: (_two_particles([2 * x, x], [2 * x, 4 * x]), [2 * x, x]),
    "a rival that the best action refutes by x": lambda x: (_two_particles([0.5, 0.1], [0.5 + x, 0.9]), [0.5, 0.1]),
    "a truth x from midway": lambda x: (_two_particles([0.4, 0.1], [0.6, 0.9]), [0.5 - x, 0.1]),
    "the same, with one best action": lambda x: (_two_particles([0.4, 0.1], [0.6, 0.1]), [0.5 - x, 0.1]),
}


@pytest.mark.parametrize("name", HARD)
def test_growth(note, size, name):
    """The counts behind "Where skipping does not help" in docs/engine.md."""
    figures = []
    for x in size([1e-2, 1e-3] if "0.5 - x" in name else [1e-2, 1e-3, 1e-4, 1e-5], [0.1]):
        problem, means = HARD[name](x)
        truth = np.column_stack([1 - np.array(means), means])
        outcomes = [census.play(problem, truth, seed=seed, patience=np.inf) for seed in range(size(3, 1))]
        assert all(outcome.rounds == census.HORIZON for outcome in outcomes)
        work = {key: np.mean([outcome.work[key] for outcome in outcomes]) for key in outcomes[0].work}
        stops = work["draws"] + work["candidates"] + work["leases"]
        figures.append(f"x = {x:g}: {stops:,.0f} ({work['departures']:,.0f})")
    note(f"stops (and departures) in 10^12 rounds, {name}: {'; '.join(figures)}")
