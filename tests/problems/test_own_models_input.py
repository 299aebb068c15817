"""Bad input to users' own models."""

import numpy as np
import pytest

import tsfast as ts

GRID = ts.GridPrior([[0.2, 0.8]] * 3)
THREE = [[[0.2, 0.3, 0.5], [0.5, 0.3, 0.2]]] * 3


def never(*_):
    raise AssertionError("the refusal must come before any call")


def function(**changes):
    return ts.FunctionProblem(**{"prior": GRID, "actions": [0, 1, 2], "f": lambda x, a: x[a]} | changes)


def likelihood(**changes):
    arguments = {"prior": [0.2, 0.8], "actions": ["a", "b"], "likelihood": lambda t, a: np.c_[1 - t, t]}
    return ts.LikelihoodProblem(**arguments | {"rewards": [0, 1]} | changes)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"f": lambda x, a: np.nan if x[1] else 0}, ValueError, r"f\(\[0, 1, 0\], 0\).*NaN"),
        ({"f": lambda x, a: (1, np.inf), "g": len}, ValueError, "must be finite"),
        ({"f": lambda x, a: {}}, TypeError, "is no observation"),
        ({"f": lambda x, a: x}, ValueError, r"with no g.*shape \(3,\)"),
        ({"f": lambda x, a: None}, TypeError, "with no g.*None"),
        ({"f": None}, TypeError, "f must be a function"),
        ({"g": [0, 1]}, TypeError, "g must be a function"),
        ({"g": lambda y: np.nan}, ValueError, r"g\(.*NaN"),
        ({"g": lambda y: [y, y]}, ValueError, r"g\(.*single number.*shape \(2,\)"),
        ({"g": lambda y: 1e200}, ValueError, "rewards must lie within"),
        ({"reads": lambda a: [3]}, ValueError, r"an arm of reads\(0\)"),
        ({"reads": lambda a: a}, TypeError, r"reads\(0\) must be a collection"),
        ({"reads": lambda a: [0]}, ValueError, r"f\(x, 1\) depends on an arm outside"),
        ({"actions": []}, ValueError, "actions must not be empty"),
        ({"actions": [(0, 1), [0, 1]]}, ValueError, "actions must be distinct"),
        ({"actions": 3}, TypeError, "actions must be a list"),
        ({"actions": [object()]}, TypeError, "each of actions"),
        ({"prior": ts.GaussianPrior(3)}, TypeError, "prior must be a BetaPrior, a DirichletPrior"),
        ({"prior": []}, ValueError, "prior must not be empty"),
        ({"prior": [[0.2, 0.8]] * 3}, ValueError, "only two dimensions"),
        ({"prior": [[[0.2, 0.7]]] * 3}, ValueError, r"prior\[0\] must sum to 1"),
        ({"prior": [[[1, 0]] * 3, [[1, 0]]], "joint": True}, ValueError, "ragged"),
        ({"prior": THREE, "weights": [[1, 1]]}, ValueError, "weights must have an entry for each of the 3 arms"),
        ({"prior": THREE, "levels": [0, 1]}, ValueError, "2 levels, but prior gives it 3"),
        ({"levels": [0, 1, 2]}, ValueError, "two levels only"),
        ({"levels": [0, np.nan]}, ValueError, "levels must be finite"),
        ({"weights": [1] * 8}, ValueError, "settles both"),
        ({"f": never, "max_states": 23}, ValueError, "24 states.*limit of 23.*max_states"),
        ({"f": never, "prior": ts.uniform_grid(100, 0.25)}, ValueError, r"about 10\^31 states.*reads="),
        ({"f": never, "memory_limit": 1000}, ValueError, "24 states.*memory_limit"),
        ({"f": lambda x, a: x, "g": never, "memory_limit": 2000}, ValueError, "or more observations.*memory_limit"),
    ],
)
def test_bad_function_problems(changes, error, message):
    with pytest.raises(error, match=message):
        function(**changes)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"likelihood": lambda t, a: np.c_[t, t * np.nan]}, ValueError, r"likelihood\(thetas, 'a'\)\[0, 1\] is NaN"),
        ({"likelihood": lambda t, a: t}, ValueError, r"must have shape \(2, 2\).*has shape \(2,\)"),
        ({"likelihood": lambda t, a: np.c_[t, t]}, ValueError, "must sum to 1"),
        ({"likelihood": lambda t, a: np.c_[-t, 1 + t]}, ValueError, r"probabilities in \[0, 1\]"),
        ({"likelihood": lambda t, a: None}, TypeError, "must hold real numbers"),
        ({"likelihood": np.ones((2, 2, 2))}, TypeError, "use TableProblem"),
        ({"observations": ["x", "y", "z"]}, ValueError, "rewards must have shape"),
        ({"observations": ["x", "x"]}, ValueError, "observations must be distinct"),
        ({"rewards": 1}, ValueError, "rewards must have shape"),
        ({"prior": ts.BetaPrior(2)}, TypeError, "prior must be finite"),
        ({"prior": 0.5}, ValueError, r"prior must be \[particle\]"),
        ({"weights": [1]}, ValueError, "weights must have shape"),
        ({"prior": GRID, "weights": [1] * 8}, ValueError, "has its own"),
        ({"prior": ts.uniform_grid(30, 0.1), "likelihood": never}, ValueError, r"10\^29 particles.*memory_limit"),
    ],
)
def test_bad_likelihood_problems(changes, error, message):
    with pytest.raises(error, match=message):
        likelihood(**changes)


@pytest.mark.parametrize(
    ("problem", "truth", "message"),
    [
        (function(), [0.5, 0.5], "each of the 3 arms"),
        (function(), [0.5, 0.5, 1.5], r"truth\[2\] must hold probabilities"),
        (function(prior=THREE), [0.5] * 3, "each of 3 levels"),
        (function(prior=THREE), [[0.5, 0.5, 0.5]] * 3, "sum to 1"),
        (function(prior=THREE), [[0.25] * 4] * 3, "each of 3 levels"),
        (likelihood(), [0.2, 0.8], "truth must be one θ"),
        (likelihood(), 1.5, r"likelihood\(thetas, 'a'\) must hold probabilities"),
        (likelihood(), np.ones((2, 2)), "sum to 1"),
    ],
)
def test_bad_truths(problem, truth, message):
    with pytest.raises(ValueError, match=message):
        ts.simulate(problem, truth, 10)


def test_a_prior_too_large_to_list_is_refused_with_its_size():
    problem = function(prior=ts.uniform_grid(40, 0.1), actions=range(40), reads=lambda a: [a])
    with pytest.raises(ValueError, match=r"about 10\^38 particles.*memory_limit"):
        ts.simulate(problem, "prior", 10)


def test_a_bad_round_leaves_the_agent_as_it_was():
    agent = ts.Agent(likelihood(observations=[0.5, "hit"]))
    for action, observation, message in [("c", "hit", "action must be one of.*'a', 'b'"), ("a", 0.51, "observation")]:
        with pytest.raises(ValueError, match=message):
            agent.update(action, observation)
    with pytest.raises(ValueError, match="action must be one of"):
        agent.select(available=[0])
    assert agent.rounds == 0
