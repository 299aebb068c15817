"""How the particle filter is chosen, what it reports, and how its state grows and is restored."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsfast as ts
from tsfast._core.filter import history

ARMS = ts.SubsetProblem(ts.BetaPrior(12), 3, "sum")
GRID = ts.SubsetProblem(ts.geometric_grid(14, 0.8, 4), 3, "max")
JOBS = ts.SchedulingProblem(ts.GammaPrior(5), 2)
FINITE_JOBS = ts.SchedulingProblem(ts.DurationPrior(np.random.default_rng(0).uniform(1, 3, (50, 5))), 2, "makespan")
FEW = ts.Thompson(particles=4)
pytestmark = pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")  # these runs are only for their state
SETUPS = [(ARMS, None), (GRID, FEW), (JOBS, FEW), (FINITE_JOBS, None)]


def teach(agent, seed, rounds, count=1):
    """Learn random rounds, and return the selections made between them."""
    rng, problem, selections = np.random.default_rng(seed), agent.problem, []
    for _ in range(rounds):
        selections.append(agent.select())
        action = problem.actions[rng.integers(1, problem.n_actions)]
        if isinstance(problem, ts.SubsetProblem):
            agent.update(action, int(rng.integers(2)), count)
        else:
            agent.update(action, rng.gamma(3, size=2 if problem.feedback == "totals" else None), count)
    return selections


def copy_of(agent, durable_only):
    copy = ts.Agent(agent.problem, agent.policy, seed=99)
    store, kernel = agent._driver.kernel.store, copy._driver.kernel
    names = store.durable if durable_only else store.arrays
    kernel.reserve({name: store.arrays[name].shape for name in names})
    for name in names:
        kernel.store.arrays[name][...] = store.arrays[name]
    if durable_only:
        kernel.resume()
    return copy


@pytest.mark.parametrize("durable_only", [False, True])
@pytest.mark.parametrize(("problem", "policy"), SETUPS)
def test_the_stored_arrays_are_the_whole_state(problem, policy, durable_only):
    agent = ts.Agent(problem, policy, seed=0)
    teach(agent, 0, 150)
    teach(agent, 1, 1, count=500)
    copy = copy_of(agent, durable_only)
    assert teach(copy, 2, 200) == teach(agent, 2, 200)
    for name, array in agent._driver.kernel.store.arrays.items():
        assert np.array_equal(array, copy._driver.kernel.store.arrays[name]), name


@pytest.mark.parametrize(("problem", "policy"), SETUPS[:3])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_records", 10**6),
        ("n_records", -1),
        ("record_rows", 99),
        ("record_rows", -1),
        ("record_numbers", np.nan),
        ("record_counts", 0),
        ("particles", np.nan),
        ("particles", -1),
        ("log_weights", np.nan),
        ("log_weights", np.inf),
        ("leaders", 99),
        ("widths", np.nan),
        ("ledger", -1),
    ],
)
def test_nonsense_in_the_durable_arrays_is_refused(problem, policy, name, value):
    agent = ts.Agent(problem, policy, seed=0)
    teach(agent, 0, 5)
    agent._driver.kernel.store.arrays[name].flat[0] = value
    with pytest.raises(ValueError, match="stored observations"):
        agent._driver.kernel.resume()


@pytest.mark.parametrize(("problem", "policy"), SETUPS)
def test_a_run_does_not_depend_on_the_runs_before_it(problem, policy):
    one, each = (ts.simulate(problem, "prior", 300, policy=policy, runs=3, seed=0, workers=n) for n in (1, 3))
    assert one.reward.tolist() == each.reward.tolist()


def test_results_say_that_they_are_approximate():
    result = ts.simulate(ARMS, "prior", 200, runs=3, seed=0, workers=1)
    assert not result.exact and not ts.Agent(ARMS).exact and "approximate" in str(result)
    assert (result.arm_plays.sum(axis=1) == 600).all()
    diagnostics = result.diagnostics
    assert {name: array.shape for name, array in diagnostics.items()} == dict.fromkeys(
        ["effective_particles", "resamplings", "sweeps", "late_sweeps", "acceptance"], (3,)
    )
    assert ((diagnostics["effective_particles"] >= 1.5) & (diagnostics["effective_particles"] <= 2 + 1e-9)).all()
    assert (diagnostics["resamplings"] > 0).all() and (diagnostics["sweeps"] > 1).all()
    assert ((diagnostics["acceptance"] > 0.5) & (diagnostics["acceptance"] < 1)).all()


def test_the_filter_is_used_only_where_needed_or_asked_for():
    for problem in (ts.SubsetProblem(ts.BetaPrior(4), 2, "full"), ts.SubsetProblem(ts.BetaPrior(4), 1, "max")):
        assert ts.Agent(problem).exact and not ts.Agent(problem, FEW).exact
    with pytest.raises(ValueError, match=r"Thompson\(particles=...\)"):
        ts.Agent(GRID)


def test_subsets_are_never_listed():
    problem = ts.SubsetProblem(ts.BetaPrior(1000), 10, "max")
    assert ts.simulate(problem, np.linspace(0, 0.1, 1000), 30, seed=0).arm_plays.sum() == 300


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.Thompson(particles=0), "particles must be at least 1"),
        (lambda: ts.Agent(ARMS, ts.Thompson(particles=10**9)), "particles would need .* fewer particles"),
        (lambda: ts.Agent(ARMS, ts.Thompson(particles=10**6)), "takes at most 166,666 particles"),
        (lambda: ts.Agent(ts.TableProblem([[[0.5, 0.5]]], [0, 1]), FEW), "leave particles out"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.ParticlePrior([[0.1, 0.2]]), 2, "max"), FEW), "leave particles out"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.BetaPrior(600), 501, "sum"), FEW), "size must be at most 500"),
        (lambda: ts.Agent(ARMS).posterior(), "call marginals"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.BetaPrior(100), 9, "max")).action_probabilities(), "would need"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.GridPrior([[0], [0, 0.5]]), 2, "sum"), FEW).update((0, 1), 2), "explain"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.GridPrior([[1], [0, 0.5]]), 2, "max"), FEW).update((0, 1), 0), "explain"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_history_stays_within_the_memory_limit():
    problem = ts.SchedulingProblem(ts.GammaPrior(5), 2, memory_limit=16_000)
    with pytest.raises(ValueError, match="history of 256 records would need .* memory_limit"):
        ts.simulate(problem, [1, 2, 3, 4, 5], 10**4, seed=0)


def test_a_failed_allocation_leaves_the_agent_as_it_was(monkeypatch):
    def fail(*_):
        raise MemoryError

    agent, twin = ts.Agent(ARMS, seed=0), ts.Agent(ARMS, seed=0)
    for each in (agent, twin):
        for action in ARMS.actions[: history.FIRST_CAPACITY]:
            each.update(action, 1)
    with monkeypatch.context() as patch:
        patch.setattr(np, "full", fail)
        with pytest.raises(MemoryError):
            agent.update(ARMS.actions[-1], 1)
    assert teach(agent, 0, 50) == teach(twin, 0, 50)


SHAPE = st.sampled_from([1e-100, 0.01, 1, 30, 1e15])
LEVELS = st.lists(st.sampled_from([0, 1e-300, 1e-20, 0.3, 0.5, 1 - 1e-16, 1]), min_size=1, max_size=4)


@given(
    st.one_of(
        st.builds(ts.BetaPrior, st.just(3), SHAPE, SHAPE),
        st.lists(LEVELS, min_size=3, max_size=3).map(lambda rows: ts.GridPrior([[0.4, *row] for row in rows])),
    ),
    st.sampled_from(["max", "sum"]),
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1), st.sampled_from([1, 40, 10**14])), max_size=5),
)
def test_any_rounds_under_any_prior_leave_a_sound_state(prior, feedback, rounds):
    problem = ts.SubsetProblem(prior, 2, feedback)
    agent = ts.Agent(problem, FEW, seed=0)
    for action, observation, count in rounds:
        agent.update(problem.actions[action], observation, count)
        assert agent.select() in problem.actions
    copy = copy_of(agent, durable_only=True)
    assert [copy.select() for _ in range(5)] == [agent.select() for _ in range(5)]
