"""A value for each arm or edge is read by its keys, or refused as ambiguous, wherever it is given."""

import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tsfast as ts

TABLE = pd.DataFrame({"source": ["s", "a", "s"], "target": ["a", "t", "t"], "cost": [0.1, 0.9, 0.3]})
GRAPH = nx.from_pandas_edgelist(TABLE)  # whose edges are s-a, s-t and a-t
COSTS, IN_ORDER = TABLE.set_index(["source", "target"])["cost"], [0.1, 0.3, 0.9]
FORMS = {
    "Series": COSTS,
    "dict": COSTS.to_dict(),
    "reversed": COSTS.swaplevel(),
    "frozensets": {frozenset(edge): cost for edge, cost in COSTS.items()},
    "numbers": {2: 0.9, 0: 0.1, 1: 0.3},
    "named index": pd.Series({2: 0.9, 0: 0.1, 1: 0.3}).rename_axis("arm"),
}


def roads(prior=None):
    return ts.CombinatorialProblem(prior or ts.BetaPrior(3), ts.paths(GRAPH, "s", "t"), "full", costs=True)


def subsets(n_arms, size=1):
    return ts.SubsetProblem(ts.BetaPrior(n_arms), size, "full")


def each(function, values):
    return values.map(function) if hasattr(values, "map") else {key: function(v) for key, v in values.items()}


def shapes(agent):
    return [tuple(marginal.args) for marginal in agent.marginals()]


@pytest.mark.parametrize("costs", FORMS.values(), ids=FORMS)
def test_truths_and_masks_are_read_by_key(costs):
    flows = ts.RoutingProblem(GRAPH, [("s", "t")], ts.uniform_grid(3, 0.1))
    for problem in roads(), roads(ts.GaussianPrior(3)), flows:
        assert ts.simulate(problem, costs, 1).truth.tolist() == IN_ORDER
        assert ts.simulate(problem, ts.Truths([costs]), 1).truths.tolist() == [IN_ORDER]
        assert problem.best_action(costs) == problem.best_action(IN_ORDER)
    mask = each(lambda cost: cost < 0.5, costs)
    assert roads().best_action(costs) == ts.Agent(roads()).select(mask=mask) == (1,)
    for masks in [mask], pd.DataFrame([dict(mask)]):
        assert ts.AgentBatch(roads(), 1).select(mask=masks).tolist() == [[1, -1]]
    assert ts.simulate(roads(), ts.Truths(pd.DataFrame([dict(costs)])), 1).truths.tolist() == [IN_ORDER]


@pytest.mark.parametrize("costs", FORMS.values(), ids=FORMS)
def test_priors_follow_the_graph(costs):
    beta = pickle.loads(pickle.dumps(ts.BetaPrior(3, costs, COSTS[::-1] if costs is COSTS else costs)))
    assert roads(beta).prior.a.tolist() == roads(beta).prior.b.tolist() == IN_ORDER
    assert roads(ts.GaussianPrior(3, costs, 2)).prior.mean.tolist() == IN_ORDER
    for counts in ts.PoissonPrior(3, costs), ts.GammaPrior(3, costs):
        assert roads(counts).prior.shape.tolist() == IN_ORDER
    grid = ts.GridPrior(each(lambda cost: [cost], costs))
    for prior in grid, ts.ParticlePrior([costs]), ts.ParticlePrior(pd.DataFrame([dict(costs)])):
        for problem, truth in [
            (roads(prior), "prior"),
            (roads(), prior),
            (ts.RoutingProblem(GRAPH, [("s", "t")], prior), "prior"),
        ]:
            assert ts.simulate(problem, truth, 1).truths.tolist() == [IN_ORDER]


@pytest.mark.parametrize("costs", FORMS.values(), ids=FORMS)
def test_a_networks_candidates_and_levels_are_read_by_key(costs):
    candidates, levels = each(lambda p: [[1 - p, p]], costs), each(lambda p: [0, 10 * p], costs)
    joint = [each(lambda p: [1 - p, p], costs)]
    for prior, options in (candidates, {"weights": each(lambda _: [1], costs)}), (joint, {"joint": True}):
        problem = ts.RoutingProblem(GRAPH, [("s", "t")], prior, levels=levels, **options)
        assert ts.simulate(problem, "prior", 1).truths[0, :, 1].tolist() == IN_ORDER
        assert problem._discrete.levels == [[0, 1], [0, 3], [0, 9]]


def test_arguments_with_names_are_aligned_with_each_other():
    prior = ts.BetaPrior(2, pd.Series({"x": 1, "y": 2}), pd.Series({"y": 4, "x": 3}))
    assert (prior.a.tolist(), prior.b.tolist()) == ([1, 2], [3, 4])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: roads().best_action(COSTS[:2]), r"a key for each arm of \(\('s', 'a'\), \('s', 't'\)"),
        (lambda: roads().best_action(COSTS.rename({"a": "b"})), r"unknown key \('s', 'b'\)"),
        (lambda: roads().best_action(pd.concat([COSTS, COSTS.swaplevel()])), "a key for each"),
        (lambda: roads(ts.BetaPrior(3, COSTS.rename({"a": "b"}))), "prior has the unknown key"),
        (lambda: roads(ts.BetaPrior(3, COSTS, [1, 2, 3])), "its b has no keys"),
        (lambda: subsets(3).best_action(FORMS["dict"]), r"a key for each arm of \(0, 1, 2\)"),
        (lambda: ts.Agent(roads()).update((1,), {("s", "a"): 1}), r"a key for each arm of \(\('s', 't'\)\)"),
        (lambda: ts.AgentBatch(subsets(2), 2).update(pd.Series({1: 0, 0: 1}), [0, 1]), "sort_index"),
        (
            lambda: ts.Agent(subsets(2)).update_many([0, 1], [1, 1], pd.Series([0, 1, 1, 1]).value_counts()),
            "ambiguous",
        ),
        (lambda: ts.Agent(subsets(9)).update_many([[3], [7]], pd.Series({7: 1, 3: 0})), "ambiguous"),
        (lambda: ts.Agent(subsets(3, 2)).update_many([[0, 1], [0, 2]], pd.DataFrame({1: [1, 1], 0: 0})), "may stand"),
        (lambda: ts.Agent(subsets(3)).update_many([0, 2], pd.DataFrame([{0: 1}, {1: 1}])), "row 1 of observations"),
    ],
)
def test_keys_that_do_not_fit_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_directed_edge_has_one_key():
    problem = ts.CombinatorialProblem(
        ts.BetaPrior(2), ts.paths([(0, 1), (1, 0)], 0, 1, directed=True), "full", costs=True
    )
    assert ts.simulate(problem, {(1, 0): 0.2, (0, 1): 0.7}, 1).truth.tolist() == [0.7, 0.2]
    with pytest.raises(ValueError, match="unknown key"):
        ts.CombinatorialProblem(ts.BetaPrior(1), ts.paths([(0, 1)], 0, 1, directed=True), "full").best_action(
            {(1, 0): 1}
        )


@pytest.mark.parametrize(
    ("problem", "actions", "records"),
    [
        (subsets(2, 2), [[0, 1]], [{1: 1, 0: 0}]),
        (subsets(3, 2), [[1, 0], [1, 2]], [{0: 1, 1: 0}, {2: 1, 1: 0}]),
        (subsets(3), [[2], [0]], [{2: 1}, {0: 0}]),
        (roads(), [[0, 2], [1, -1]], [{("t", "a"): 1, ("s", "a"): 0}, {("s", "t"): 1}]),
    ],
)
def test_columns_are_read_as_one_update_reads_them(problem, actions, records):
    frame, one, many, batch = (
        pd.DataFrame(records),
        ts.Agent(problem),
        ts.Agent(problem),
        ts.AgentBatch(problem, len(records)),
    )
    many.update_many(actions, frame)
    batch.update(actions, frame)
    for i, (action, record) in enumerate(zip(actions, records, strict=True)):
        one.update(action, record)
        for observation in record, frame.iloc[i]:
            alone = ts.Agent(problem)
            alone.update(action, observation)
            assert shapes(batch[i]) == shapes(alone)
    assert shapes(many) == shapes(one) != shapes(ts.Agent(problem))


def test_labels_that_only_number_rows_or_columns_say_nothing():
    log, agent = (
        pd.DataFrame({"arm": [0, 1, 3, 2], "click": [0, 0, 1, 0], "round": [0, 0, 1, 1]}),
        ts.Agent(subsets(4, 2)),
    )
    for _, rows in log.groupby("round"):  # the second has the rows 2 and 3, and the arms 3 and 2
        agent.update(rows["arm"], rows["click"])
    agent.update_many([[1, 0]], pd.DataFrame([[1, 0]]))
    agent.update_many([[0, 1], [2, 3]], pd.DataFrame([[9, 9, 0, 1], [9, 9, 0, 1]])[[2, 3]])
    assert shapes(agent) == [(1, 4), (3, 2), (1, 3), (3, 1)]
    assert subsets(2).best_action(pd.Series([0.1, 0.9], index=[7, 3])) == (1,)


def test_a_plain_bandit_reads_keys_too():
    problem = ts.Bandit(3)
    agent, batch = ts.Agent(problem), ts.AgentBatch(problem, 2)
    assert problem.best_action({2: 0.1, 0: 0.3, 1: 0.2}) == agent.select(mask={2: 0, 0: 1, 1: 0}) == 0
    agent.update_many([2, 0], pd.DataFrame([{2: 1}, {0: 0}]))
    batch.update([2, 0], pd.DataFrame([{2: 1}, {0: 0}]))
    assert shapes(agent) == [(1, 2), (1, 1), (2, 1)] and shapes(batch[0])[2] == (2, 1)


def test_schedules_in_bulk_are_read_by_job_and_by_machine():
    problem = ts.SchedulingProblem(ts.GammaPrior(3), 2)
    action, totals = {2: 1, 0: 0, 1: 0}, {1: 5.0, 0: 1.0}
    one, many, batch = ts.Agent(problem, seed=0), ts.Agent(problem, seed=0), ts.AgentBatch(problem, 1)
    one.update(action, totals)
    many.update_many(pd.DataFrame([action]), pd.DataFrame([totals]))
    batch.update(pd.DataFrame([action]), pd.DataFrame([totals]))
    rows = [agent._arguments()["state"]["durable"]["record_rows"][0].tolist() for agent in (one, many, batch[0])]
    assert rows[0] == rows[1] == rows[2]


def test_named_actions_are_keys_too():
    rewards = pd.DataFrame({"yes": {"dear": 3, "cheap": 1}, "no": 0})
    problem = ts.LikelihoodProblem(
        [0.2, 0.6], ["cheap", "dear"], lambda p, _: np.column_stack([1 - p, p]), rewards, observations=["no", "yes"]
    )
    assert problem.reward("cheap", "yes") == 1 and problem.reward("dear", "no") == 0
    assert ts.Agent(problem).select(mask=pd.Series({"dear": False, "cheap": True})) == "cheap"
    analysis = ts.analyze(ts.SubsetProblem(ts.uniform_grid(2, 0.25), 1, "full"), [0.25, 0.5])
    assert (analysis.approximate_posterior({(1,): 9, (0,): 1}) == analysis.approximate_posterior([1, 9])).all()


@pytest.mark.parametrize(
    "clicks",
    [
        pd.Series([1, None]),
        pd.Series([1, None], dtype="Int64"),
        pd.Series([1, pd.NA], dtype=object),
        pd.read_csv(io.StringIO("user,click\nann,1\nbo,\n"))["click"],
        pd.DataFrame({"click": [1, None]}),
        [1, None],
        [1.0, np.nan],
    ],
)
def test_a_missing_click_is_no_click(clicks):
    problem, lists = ts.CascadeProblem(ts.BetaPrior(3), 2), [(0, 1), (2, 0)]
    agent, batch = ts.Agent(problem), ts.AgentBatch(problem, 2)
    agent.update_many(lists, clicks)
    batch.update(lists, clicks)
    assert shapes(agent) == [(1, 3), (2, 1), (1, 2)] and shapes(batch[1]) == [(1, 2), (1, 1), (1, 2)]


SQUARE = [("s", "a"), ("a", "t"), ("t", "b"), ("b", "s"), ("s", "c"), ("c", "t")]
STRUCTURES = [lambda edges: ts.paths(edges, "s", "t"), ts.spanning_trees, lambda e: ts.matchings(e, separate=False)]


@settings(max_examples=25)
@given(st.sampled_from(STRUCTURES), st.permutations(SQUARE), st.permutations(SQUARE), st.integers(0, 2**32))
def test_relabelling_the_arms_relabels_the_result(structure, edges, keys, seed):
    rng = np.random.default_rng(seed)
    a, means = (pd.Series(rng.random(6), SQUARE) for _ in range(2))
    outcomes = pd.Series(rng.integers(2, size=6), SQUARE)

    def by_edge(edges, keys):
        problem = ts.CombinatorialProblem(ts.BetaPrior(6, a[keys]), structure(edges), "full", costs=True)
        agent, best = ts.Agent(problem), problem.best_action(means[keys])
        chosen = {edges[arm] for arm in best}
        assert agent.select(mask=pd.Series({key: key in chosen for key in keys})) == best
        agent.update_many([best], pd.DataFrame([{key: outcomes[key] for key in keys if key in chosen}]))
        truth = ts.simulate(problem, means[keys], 1).truth
        return chosen, dict(zip(edges, zip(shapes(agent), truth, strict=True), strict=True))

    assert by_edge(edges, keys) == by_edge(SQUARE, SQUARE)
