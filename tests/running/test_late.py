"""Batches and delays: a run has the law of an agent in the obvious loop, whatever shortcuts it takes."""

import itertools
import math
import pickle

import numpy as np
import pytest
from cases import CASES
from checks import assert_frequencies, assert_mean, assert_same_arrays, assert_same_law
from hypothesis import given
from hypothesis import strategies as st
from playing import AGENTS
from scipy import stats

import tsfast as ts
from tsfast._results.experiment import Experiment
from tsfast._running.player import Player

BATCHES = st.one_of(
    st.integers(1, 70),
    st.sampled_from([0.003, 0.1, 0.25, 1 / 3, 0.9]),
    st.sets(st.integers(1, 400), min_size=1, max_size=6).map(sorted),
)


def ends_of(batch, horizon):
    if isinstance(batch, list):
        return set(batch)
    ends = [0]
    while ends[-1] < horizon:
        ends.append(ends[-1] + (batch if batch >= 1 else max(1, math.floor(batch * ends[-1]))))
    return set(ends)


def obvious_loop(learner, outcome_of, horizon, batch=1, delay=0, rng=None):
    """Returns the actions."""
    ends, waiting, actions = ends_of(batch, horizon), [], []
    for t in range(1, horizon + 1):
        actions.append(learner.select())
        arrival = t + (rng.choice(delay) if np.ndim(delay) else delay)
        waiting.append((arrival, t, actions[-1], outcome_of(actions[-1], t)))
        if t in ends:
            for _, _, action, outcome in sorted(entry for entry in waiting if entry[0] <= t):
                learner.update(action, outcome)
            waiting = [entry for entry in waiting if entry[0] > t]
    return actions


HEARD = []


class Spy:
    """Plays arm t in round t + 1, so that each update says which round it is of."""

    def __init__(self, problem=None, rng=None):
        self.rounds = 0

    def select(self):
        self.rounds += 1
        return self.rounds - 1

    def update(self, action, observation):
        HEARD.append((self.rounds, action, observation))


MANY_ARMS, SPY = ts.Bandit(300), ts.CustomPolicy(Spy)


def spied(truth, horizon, **options):
    HEARD.clear()
    return ts.simulate(MANY_ARMS, truth, horizon, policy=SPY, seed=0, **options), list(HEARD)


@given(BATCHES, st.integers(0, 90), st.integers(1, 300), st.integers(1, 299))
def test_each_round_is_learnt_when_the_loop_learns_it_with_the_outcome_of_its_own_phase(batch, delay, horizon, change):
    HEARD.clear()
    obvious_loop(Spy(), lambda action, t: int(t > change), horizon, batch, delay)
    expected = list(HEARD)
    result, heard = spied(ts.Phases([0, change], [[0] * 300, [1] * 300]), horizon, batch=batch, delay=delay)
    assert heard == expected
    assert result.reward[0].tolist() == np.maximum(result.times - change, 0).tolist()
    assert result.plays[0].tolist() == [1] * horizon + [0] * (300 - horizon)


@pytest.mark.parametrize("batch", [1, 7])
def test_drawn_delays_are_uniform_and_rounds_are_learnt_in_order_of_arrival(batch):
    _, heard = spied([0.5] * 300, 300, batch=batch, delay=[0, 14, 14, 35])
    lags = np.array([now - 1 - action for now, action, _ in heard])
    delays = np.select([lags >= 35, lags >= 14], [35, 14], 0)
    assert (lags - delays < batch).all() and all(now % batch == 0 for now, *_ in heard)
    order = [(action + delay, action) for (_, action, _), delay in zip(heard, delays, strict=True)]
    assert order == sorted(order) and {action for _, action in order} >= set(range(250))
    assert_mean([delay for (_, action), delay in zip(order, delays, strict=True) if action < 250], 63 / 4)


@pytest.mark.parametrize(("size", "policy"), [(1, ts.UCB1()), (2, ts.CUCB(2))])
@given(st.sets(st.integers(201, 10**12), min_size=1, max_size=8).map(sorted))
def test_an_index_policy_gives_each_batch_to_the_best_index(size, policy, ends):
    problem, truth = ts.SubsetProblem(ts.BetaPrior(size + 1), size), [0, 1, 1][: size + 1]
    problem = problem if size == 1 else ts.CombinatorialProblem(problem.prior, [(0, 2), (1, 2)], "full")
    ends = [200, *ends]
    result = ts.simulate(problem, truth, ends[-1], policy=policy, batch=ends, checkpoints=ends, seed=0)
    expected = [int(result.suboptimal_plays[0, 0])]  # the first batch is all ties
    for t, end in itertools.pairwise(ends):
        worse, better = (math.sqrt(2 * math.log(t) / plays) for plays in (expected[-1], t - expected[-1]))
        expected.append(expected[-1] + (end - t) * (worse > 1 + better))
    assert result.suboptimal_plays[0].tolist() == expected


BETA = ts.Bandit(3), [0.45, 0.3, 0.55]
LAWS = {
    "arms": (*BETA, None),
    "gaussian costs": (ts.Bandit(ts.GaussianPrior(3), costs=True), [0.3, 0.0, 1.0], None),
    "subsets": (ts.SubsetProblem(ts.BetaPrior(4), 2), [0.3, 0.45, 0.55, 0.7], None),
    "cascade": (ts.CascadeProblem(ts.BetaPrior(3), 2), [0.1, 0.25, 0.5], None),
    "tied grid": (ts.SubsetProblem(ts.uniform_grid(3, 0.2), 1), [0.4, 0.6, 0.6], None),
    "listed": (ts.SubsetProblem(ts.uniform_grid(3, 0.2), 2, "max"), [0.2, 0.4, 0.6], None),
    "beta thompson": (ts.SubsetProblem(ts.BetaPrior(3), 2, "sum"), [0.2, 0.5, 0.7], ts.BetaThompson()),
    "ucb": (*BETA, ts.UCB1(exploration=0.5)),
    "cucb": (ts.SubsetProblem(ts.BetaPrior(3), 2), [0.3, 0.5, 0.7], ts.CUCB(0.5)),
    "sums": (ts.SubsetProblem(ts.BetaPrior(3), 2, "sum"), [0.2, 0.5, 0.7], ts.LinearThompson()),
}
PROTOCOLS = {
    "delay": {"delay": 150},
    "batch": {"batch": 40},
    "both": {"batch": 300, "delay": 420},
    "large": {"batch": [30, 60, 4000, 4100], "delay": 10},
    "drawn": {"batch": 0.5, "delay": [0, 5, 200]},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "protocol"),
    [pair for i, pair in enumerate(itertools.product(LAWS, PROTOCOLS)) if pair[0] in ("arms", "listed") or i % 3 == 0],
)
def test_shortcuts_keep_the_law(name, protocol):
    problem, truth, policy = LAWS[name]
    options = {"policy": policy, "runs": 250, "checkpoints": [1000, 3500]} | PROTOCOLS[protocol]
    quick, slow = (ts.simulate(problem, truth, 8000, seed=skip + 0, skip=skip, **options) for skip in (True, False))
    assert_same_law(quick.regret[:, -1], slow.regret[:, -1])
    assert_same_law(*(np.diff(each.suboptimal_plays)[:, -1] for each in (quick, slow)))
    assert_same_law(*(each.reward[:, -1] + each.regret[:, -1] for each in (quick, slow)))
    assert (slow.single_rounds == 8000).all()


@pytest.mark.parametrize("in_one_draw", [False, True])
@pytest.mark.parametrize(
    "problem",
    [
        ts.Bandit(ts.BetaPrior(3, [600_000, 25, 100], [400_000, 45, 110])),
        ts.SubsetProblem(ts.GaussianPrior(3, [3, 2.5, 0], [0.01, 0.01, 1]), 2),
        ts.SubsetProblem(ts.ParticlePrior([[0.9, 0.8, 0.1], [0.9, 0.1, 0.8], [0.1, 0.9, 0.8]], [997, 2, 1]), 2, "max"),
    ],
)
def test_a_batch_has_the_chances_of_the_posterior_at_its_start(problem, in_one_draw, monkeypatch):
    if not in_one_draw:
        monkeypatch.setattr(type(ts.Agent(problem)._engine), "chances", lambda *_: None)
    result = ts.simulate(problem, [0.6, 0.5, 0.4], 10**6, batch=10**6, seed=0, checkpoints=1)
    plays = result.plays[0] if result.plays is not None else 10**6 - result.arm_plays[0, ::-1]
    assert_frequencies(plays, ts.Agent(problem).action_probabilities())
    assert result.single_rounds[0] < (100 if in_one_draw else 10**6)


@pytest.mark.parametrize("options", [{"batch": 25, "delay": [0, 30]}, {"batch": 0.3, "delay": 8}])
def test_runs_have_the_law_of_an_agent_in_the_loop(options):
    (problem, truth), rng = BETA, np.random.default_rng(0)
    expected = []
    for seed in range(150):
        agent = ts.Agent(problem, seed=seed)
        actions = obvious_loop(agent, lambda action, t: int(rng.random() < truth[action]), 120, rng=rng, **options)
        expected.append(sum(0.55 - truth[action] for action in actions))
    assert_same_law(ts.simulate(problem, truth, 120, runs=2000, seed=0, **options).regret[:, -1], expected)


@pytest.mark.parametrize(("batch", "delay", "regret"), [(1000, 0, 111.3), (1, 1000, 128.3), (250, 500, 110.8)])
def test_right_answers(batch, delay, regret):
    result = ts.simulate(*CASES["beta-10"](), 20_000, batch=batch, delay=delay, runs=300, seed=0, checkpoints=1)
    assert_mean(result.regret[:, -1], regret, 0.6)


@pytest.mark.parametrize("options", [{"batch": 100}, {"delay": 1000}, {"batch": 0.01, "delay": [3, 50]}])
@pytest.mark.parametrize("name", ["beta-10", "max-small"])
def test_a_settled_run_skips(name, options):
    result = ts.simulate(*CASES[name](), 10**12, seed=0, **options)
    assert result.plays.sum() == 10**12 and result.single_rounds[0] < 10**6 and result.regret[0, -1] < 10**4


@pytest.mark.parametrize("policy", [None, ts.UCB1(), ts.KLUCB(), ts.BetaThompson()])
def test_growing_batches_take_tied_arms_to_the_longest_horizon(policy):
    result = ts.simulate(ts.Bandit(4), [0.5, 0.5, 0.5, 0.3], 10**15, policy=policy, batch=0.25, seed=0)
    assert result.plays.sum() == 10**15 and result.single_rounds[0] < 10**6 and result.exact
    assert "batches of 25% of the rounds so far" in str(result)


@pytest.mark.parametrize(("n_arms", "size"), [(4, 2), (5, 2), (5, 3), (7, 4)])
@pytest.mark.parametrize("plays", [120, 140, 160])
def test_the_longest_batch_finds_an_arm_far_out_in_its_tail(n_arms, size, plays):
    a, b = [1e14] * (n_arms - 1) + [0.2 * plays], [1e14] * (n_arms - 1) + [0.8 * plays]
    problem = ts.SubsetProblem(ts.BetaPrior(n_arms, a, b), size)
    result = ts.simulate(problem, [0.5] * n_arms, 10**15, batch=10**15, checkpoints=1, runs=200, seed=0)
    assert_mean(result.arm_plays[:, -1], 1e15 * stats.beta(a[-1], b[-1]).sf(0.5))


def test_memory_does_not_grow_with_a_batch():
    problem = ts.SubsetProblem(ts.GaussianPrior(3), 2, "sum", memory_limit=10**6)
    assert ts.simulate(problem, [0, 0, 0], 10**6, batch=400_000, seed=0).arm_plays.sum() == 2 * 10**6
    with pytest.raises(ValueError, match="rounds that wait .* shorten the delay"):
        ts.simulate(problem, [0, 0, 0], 10**6, delay=400_000)


def player_of(problem, truth, horizon, policy, **protocol):
    return Player(Experiment.checked(problem, truth, horizon, policy, 0, [horizon // 2], True, **protocol))


@pytest.mark.parametrize("delay", [0, [0, 1]])
def test_a_run_can_be_stopped_while_it_learns_a_batch(delay):
    heard = []

    class Stopper(Spy):
        def update(self, action, observation):
            heard.append(action)
            player.monitor.stop()

    player = player_of(MANY_ARMS, np.zeros(300), 300, ts.CustomPolicy(Stopper), batch=200, delay=delay)
    assert player.play(np.arange(1), print).tolist() == [0] and heard == [0]


@pytest.mark.parametrize(("options", "last"), [({"batch": 20}, 20), ({"delay": 3}, 4)])
def test_an_error_in_learning_names_the_round_after_which_it_came(options, last):
    class Broken(Spy):
        def update(self, action, observation):
            raise RuntimeError("broken")

    with pytest.raises(RuntimeError, match=f"round {last},"):
        ts.simulate(MANY_ARMS, np.zeros(300), 20, policy=ts.CustomPolicy(Broken), **options)


@pytest.mark.parametrize("means", [[0.05, 0.1], [0.3, 1.6]])
@pytest.mark.parametrize(("size", "feedback"), [(1, "full"), (2, "full"), (2, "sum")])
def test_the_totals_of_a_batch_of_counts_are_whole_so_that_means_can_tie(size, feedback, means):
    problem = ts.SubsetProblem(ts.PoissonPrior(2), size, feedback)
    player = player_of(problem, means, 98, ts.EpsilonGreedy(0), batch=98)
    for run in range(100):
        parcels = []
        player.play(np.array([run]), parcels.append)
        totals = player._stage.kernel.store.arrays["totals"]
        assert (totals % 1 == 0).all() and totals.sum() == parcels[0].arrays["reward"][0, -1]


COMBINATIONS = list(itertools.product([1, 9, 0.2, [5, 40]], [0, 6, [0, 11]], [False, True]))


@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
@pytest.mark.parametrize("name", AGENTS)
def test_every_engine_plays_every_protocol_and_repeats_it(name, tmp_path):
    problem, truth, policy = AGENTS[name]()
    rng = np.random.default_rng(list(AGENTS).index(name))
    for batch, delay, paired in (COMBINATIONS[i] for i in rng.choice(len(COMBINATIONS), 2, replace=False)):
        phases = ts.Phases([0, 20, 21], [truth, "prior", truth])
        options = {"policy": policy, "batch": batch, "delay": delay, "paired": paired, "runs": 2, "seed": 1}
        result = ts.simulate(problem, phases, 160, workers=1, output=tmp_path / "job", **options)
        assert result.plays is None or (result.plays.sum(axis=1) == 160).all()
        assert (np.diff(result.regret) >= -1e-9).all() and result.truths.shape[:2] == (2, 3)
        assert_same_arrays(ts.simulate(problem, phases, 160, workers=2, **options), result)
        assert_same_arrays(pickle.loads(pickle.dumps(ts.load(tmp_path / "job"))), result)
        with pytest.raises(ValueError, match="with another delay"):
            ts.simulate(problem, phases, 160, output=tmp_path / "job", **options | {"delay": 2})
        (tmp_path / "job").unlink()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": -1}, "delay must not be negative"),
        ({"delay": 1.5}, "delay must be a whole number"),
        ({"delay": [1, -2]}, r"negative, but delay\[1\] is -2"),
        ({"delay": [1, np.nan]}, "delay must be finite"),
        ({"delay": []}, "delay must not be empty"),
        ({"batch": 0}, "positive"),
        ({"batch": 2.5}, "batch must be a whole number"),
        ({"batch": True}, "a number of rounds, a share"),
        ({"batch": [10, 5]}, r"ascending order, with no repeats, but batch\[1\] is 5"),
        ({"batch": [0, 5]}, "at least 1"),
        ({"batch": {10: 1}}, "a list of the rounds"),
        ({"paired": 1}, "True or False"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ts.simulate(*BETA, 100, **options)
