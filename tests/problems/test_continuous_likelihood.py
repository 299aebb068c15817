"""A `LikelihoodProblem` under SciPy's distributions: its input, and how it goes with everything else."""

import copy
import pickle
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from checks import LEVEL, assert_same_arrays
from hypothesis import given, settings
from hypothesis import strategies as st
from own_models import coin, demand, pricing
from scipy import special, stats

import tsfast as ts
from tsfast._cli import main
from tsfast._problems.likelihood.distributions import SCORES, Distribution

TRUTH, SMALL = [2.1, 0.8], ts.Thompson(particles=32)


class Ramp(stats.rv_continuous):
    def _ppf(self, q):
        return np.sqrt(q)

    def _cdf(self, x):
        return x * x


def play(agent, rounds):
    actions = []
    for t in range(rounds):
        actions.append(agent.select())
        agent.update(actions[-1], int(t % (1 + actions[-1]) == 0))
    return actions


@pytest.mark.parametrize(
    ("prior", "error", "message"),
    [
        ([stats.norm(), stats.norm], TypeError, r"prior\[1\]: norm is not frozen"),
        ([stats.poisson(3), stats.norm()], TypeError, r"prior\[0\]: poisson is not continuous"),
        ([stats.poisson], TypeError, "poisson is not continuous"),
        ([stats.norm(), 0.5], TypeError, r"prior\[1\]: .* frozen continuous"),
        ([stats.multivariate_normal([0, 0])], TypeError, "of one number"),
        (stats.multivariate_normal([0, 0]), TypeError, "give independent parameters"),
        (stats.norm(), TypeError, "prior must be a list"),
        ({"appeal": stats.norm(), "sensitivity": stats.norm()}, TypeError, r"use list\(prior.values\(\)\)"),
        ([stats.norm([0, 1])], ValueError, "has arrays"),
        ([stats.beta(-1, 1)], ValueError, r"beta\(a=-1, b=1\) has parameters that SciPy does not allow"),
        ([stats.norm(0, 0)], ValueError, "does not allow"),
        ([stats.norm(np.nan)], ValueError, "loc must be finite"),
        ([stats.norm()] * 3, ValueError, r"likelihood\(thetas, 1\): too many values"),
        (ts.BetaPrior(2), TypeError, "SciPy distributions"),
    ],
)
def test_a_bad_prior_is_refused(prior, error, message):
    with pytest.raises(error, match=message):
        pricing(prior)


def test_a_likelihood_that_is_simulated_afresh_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match=r"likelihood\(thetas, 1\) must be deterministic"):
        pricing(likelihood=lambda thetas, price: coin(rng.binomial(1000, demand(thetas, price)[:, 1]) / 1000))


def test_what_needs_a_finite_prior_is_refused():
    problem = pricing()
    assert not hasattr(problem, "thetas") and not hasattr(problem, "n_particles")
    for call, message in [
        (lambda: pricing(weights=[1, 2]), "only a finite prior"),
        (ts.Agent(problem).posterior, "marginals"),
        (lambda: ts.Agent(problem, ts.TopTwo()), "approximate"),
        (lambda: ts.Agent(problem, ts.Forgetting(window=9)), "cannot take evidence back"),
        (lambda: ts.Agent(problem, ts.Thompson(particles=2)), "between 16 and"),
        (lambda: ts.Agent(pricing(memory_limit=10**4)), "fewer particles"),
        (lambda: ts.simulate(problem, [1, 2, 3], 9), r"one θ, of shape \(2,\)"),
        (lambda: ts.simulate(problem, TRUTH, 9, stop=ts.ChanceOfBest(0.9999)), "at most 0.999"),
        (lambda: ts.analyze(problem, TRUTH), "not a finite prior"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "prior",
    [stats.gamma(0.3, scale=2), stats.t(1, 5), stats.foldnorm(1), stats.beta(a=0.2, b=0.4), Ramp(a=0, b=1)(loc=1)],
)
def test_truths_and_the_table_follow_the_prior(prior):
    problem = ts.LikelihoodProblem([prior], [0], lambda thetas, _: coin(0.5 + 0 * thetas[:, 0]), [0, 1])
    truths = ts.simulate(pickle.loads(pickle.dumps(problem)), "prior", 1, policy=ts.UCB1(), runs=300, seed=0).truths
    assert stats.kstest(truths[:, 0], prior.cdf).pvalue > LEVEL
    quantiles = Distribution.of(prior).quantiles
    assert prior.cdf(quantiles) == pytest.approx(special.ndtr(SCORES), abs=1e-4)
    assert prior.support()[0] < quantiles[0] and quantiles[-1] < prior.support()[1]


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda rows: rows * np.nan, ValueError, r"likelihood\(thetas, 4\) must be finite.*where θ is \[3\.9"),
        (lambda rows: rows / 2, ValueError, r"likelihood\(thetas, 4\) must sum to 1.*where θ is \[3\.9"),
        (lambda rows: rows - 1, ValueError, r"likelihood\(thetas, 4\) must hold probabilities"),
        (lambda rows: 1 / 0, ZeroDivisionError, r"likelihood\(thetas, 4\): division by zero"),
    ],
)
def test_a_fault_that_a_move_reaches_is_named_and_finished_runs_are_kept(spoil, error, message, tmp_path):
    def spoilt(thetas, price):
        rows, far = demand(thetas, price), thetas[:, 0] > 3.9995
        if price == 4 and far.any():
            rows[far] = spoil(rows[far])
        return rows

    options = {"policy": SMALL, "runs": 60, "seed": 0, "output": tmp_path / "job"}
    with pytest.raises(error, match=message):
        ts.simulate(pricing(likelihood=spoilt), [3.5, 1], 30, **options)
    kept = ts.load(tmp_path / "job", partial=True)
    with pytest.warns(UserWarning, match="demand has changed since it stopped the job"):
        whole = ts.simulate(pricing(), [3.5, 1], 30, **options)
    assert 0 < kept.runs < whole.runs and np.array_equal(kept.regret, whole.regret[: kept.runs])


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_an_agent_is_as_it_was_after_an_error_in_the_middle_of_its_moves(error):
    fuse = []

    def fragile(thetas, price):
        if fuse and fuse.pop():
            raise error
        return demand(thetas, price)

    agent, twin = (ts.Agent(pricing(likelihood=each), SMALL, seed=0) for each in (fragile, demand))
    for each in agent, twin:
        each.update(3, 1, 500)
    fuse += [True, False, False, False]
    with pytest.raises(error):
        agent.select()
    assert play(agent, 100) == play(twin, 100)


def test_the_function_keeps_the_values_that_it_had_when_the_problem_was_made():
    def shifted(thetas, price):
        return demand(thetas + offsets, price * scale)

    offsets, scale = np.zeros(2), 1
    problem, scale = pricing(likelihood=shifted), 5
    assert play(ts.Agent(problem, SMALL, seed=0), 50) == play(ts.Agent(pricing(), SMALL, seed=0), 50)
    problem = pricing(likelihood=shifted)
    offsets += 1
    with pytest.warns(UserWarning, match="offsets has changed since a problem was made from shifted"):
        ts.Agent(problem)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(rounds=st.integers(0, 80), seed=st.integers(0, 99), explores=st.booleans())
def test_a_saved_or_copied_agent_goes_on_bit_for_bit(rounds, seed, explores, tmp_path_factory):
    problem, path = pricing(), tmp_path_factory.mktemp("agent") / "file"
    agent = ts.Agent(problem, ts.EpsilonGreedy(policy=SMALL) if explores else SMALL, seed=seed)
    play(agent, rounds)
    agent.save(path)
    copies = [ts.load(path, problem=problem), copy.copy(agent), pickle.loads(pickle.dumps(agent))]
    assert [play(each, 60) for each in copies] == [play(agent, 60)] * 3
    agent.forget()
    assert not agent._driver.kernel.live_counts().any() and len(set(play(agent, 30))) > 1


def test_a_file_names_the_function_and_holds_the_priors_as_data(tmp_path):
    problem, path, job = pricing(), tmp_path / "agent", tmp_path / "job"
    ts.AgentBatch(problem, 2, SMALL, seed=0).save(path)
    manifest = zipfile.ZipFile(path).read("manifest.json").decode()
    assert '"name": "demand"' in manifest and '"name": "uniform"' in manifest
    assert ts.load(path, problem=problem).select(mask=np.eye(2, 5, dtype=bool)).tolist() == [0, 1]
    others = pricing(likelihood=lambda *given: demand(*given)), pricing([stats.uniform(0, 5), stats.uniform()])
    for other, message in zip([None, *others], [r"load\(path, problem=", "other code", "other priors"], strict=True):
        with pytest.raises(ValueError, match=message):
            ts.load(path, problem=other)
    result = ts.simulate(problem, "prior", 50, policy=SMALL, runs=2, seed=0, output=job)
    loaded = ts.load(job)
    assert_same_arrays(loaded, result)
    assert loaded.summary() == result.summary() and loaded.truths.shape == (2, 2)
    with pytest.raises(ValueError, match="make the problem again"):
        ts.simulate(loaded.problem, TRUTH, 50, policy=ts.UCB1())
    for other in others:
        with pytest.raises(ValueError, match="another problem"):
            ts.simulate(other, "prior", 50, policy=SMALL, runs=3, seed=0, output=job)
    grown = ts.simulate(pricing(), "prior", 50, policy=SMALL, runs=3, seed=0, output=job)
    assert_same_arrays(grown, ts.simulate(problem, "prior", 50, policy=SMALL, runs=3, seed=0))


@pytest.mark.slow
def test_workers_and_processes_repeat_the_runs():
    """The function is a lambda, and takes its actions as arrays."""
    priors = [stats.norm(), stats.laplace()]
    problem = ts.LikelihoodProblem(
        priors, np.eye(2), lambda t, x: 1 / (1 + np.exp(np.outer(t @ x.copy(), [-1, 1]))), [0, 1]
    )
    arguments, options = (problem, "prior", 100), {"policy": SMALL, "runs": 5, "seed": 0}
    alone = ts.simulate(*arguments, **options)
    assert_same_arrays(alone, ts.simulate(*arguments, **options, workers=3))
    with ThreadPoolExecutor(2) as pool:
        assert_same_arrays(alone, ts.simulate(*arguments, **options, executor=pool))
    script = "import pickle, sys, tsfast; a, o = pickle.load(sys.stdin.buffer); print(tsfast.simulate(*a, **o).plays)"
    sent = pickle.dumps((arguments, options))
    printed = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True).stdout
    assert printed.decode().split() == str(alone.plays).split()


POLICIES = [SMALL, ts.EpsilonGreedy(policy=SMALL), ts.BetaThompson(), ts.KLUCB(), ts.IMED(), ts.EpsilonGreedy()]
TRUTHS = [
    TRUTH,
    "prior",
    ts.BetaPrior(2),
    ts.Truths([TRUTH, [[0.5, 0.5]] * 5]),
    ts.Phases([0, 20, 40], [TRUTH, "prior", ts.Samples([[0, 1, 1]] * 5)]),
]
OPTIONS = [{}, {"batch": 7}, {"delay": 5}, {"batch": 0.3, "delay": [0, 9]}, {"paired": True}, {"record": "rounds"}]


@pytest.mark.parametrize("case", range(15))
def test_policies_truths_and_options_combine(case):
    truth, policy, options = TRUTHS[case % 5], POLICIES[case % 6 * (case % 3 > 0)], OPTIONS[case * 2 // 5]
    problem = pricing()
    result = ts.simulate(problem, truth, 60, policy=policy, runs=2, seed=case, **options)
    assert result.plays.sum(axis=1).tolist() == [60, 60] and result.exact == (policy not in POLICIES[:2])
    if np.shape(result.truths) == (2, 2):
        means = np.column_stack([price * demand(result.truths, price)[:, 1] for price in problem.actions])
        gaps = means.max(axis=1, keepdims=True) - means
        assert result.regret[:, -1] == pytest.approx((gaps * result.plays).sum(axis=1))


def test_an_experiment_file_names_the_distributions(tmp_path, capsys):
    text = """
        truth = "prior"
        horizon = 50
        seed = 0
        output = "result"
        policy = { type = "Thompson", particles = 32 }
        [problem]
        type = "LikelihoodProblem"
        prior = [{ type = "uniform", scale = 4 }, { type = "gamma", a = 2 }]
        actions = [1, 2, 3, 4, 5]
        likelihood = "own_models:demand"
        rewards = [[0, 1], [0, 2], [0, 3], [0, 4], [0, 5]]
    """
    path = tmp_path / "experiment.toml"
    path.write_text(text)
    assert not main(["run", str(path)])
    problem = pricing([stats.uniform(0, 4), stats.gamma(2)])
    assert_same_arrays(ts.load(tmp_path / "result"), ts.simulate(problem, "prior", 50, policy=SMALL, seed=0))
    for wrong, message in ('"poisson", mu', "no continuous distribution"), ('"gamma", shape', "gamma takes a, loc"):
        path.write_text(text.replace('"gamma", a', wrong))
        assert main(["run", str(path)])
        assert message in capsys.readouterr().err
