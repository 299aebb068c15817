"""Each figure draws the numbers that it claims to, and is fit for print."""

import itertools

import numpy as np
import pytest

import tsfast as ts

pytestmark = pytest.mark.usefixtures("pyplot")

TRUTH = [0.3, 0.4, 0.6]


def run(horizon=200, runs=10, **options):
    return ts.simulate(ts.Bandit(3), options.pop("truth", TRUTH), horizon, runs=runs, seed=0, workers=1, **options)


def with_arrays(result, **arrays):
    """As if recorders had kept them."""
    return ts.Result(result._experiment, result._arrays | arrays, True)


def lines(ax):
    return {line.get_label(): np.array(line.get_data()) for line in ax.lines}


def band_at(ax, x, index=0):
    corners = ax.collections[index].get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return [heights.min(), heights.max()]


def test_the_band_is_of_the_mean_or_between_quantiles():
    result = run()
    ax, final = result.plot("suboptimal_plays"), result.suboptimal_plays[:, -1]
    np.testing.assert_allclose(lines(ax)["Thompson"], [result.times, result.suboptimal_plays.mean(axis=0)])
    margin = 2.262 * final.std(ddof=1) / 10**0.5
    assert band_at(ax, 200) == pytest.approx([final.mean() - margin, final.mean() + margin], rel=1e-4)
    ax = result.plot("suboptimal_plays", quantiles=(0, 0.5))
    assert band_at(ax, 200) == [final.min(), np.median(final)] and "quantiles 0 to 0.5" in ax.get_ylabel()
    ax = run(runs=1).plot(quantiles=(0.1, 0.9))
    assert not ax.collections and ax.get_ylabel() == "regret"


def test_regret_per_round_adds_up_to_the_regret():
    result = run(checkpoints=[10, 50])
    times, heights = lines(result.plot("regret_per_round"))["Thompson"]
    np.testing.assert_allclose(np.cumsum(heights * [10, 40, 150]), result.regret.mean(axis=0))
    assert times.tolist() == [10, 50, 200]


@pytest.mark.parametrize(
    ("options", "asked", "scale"),
    [
        ({"horizon": 10**4}, None, "linear"),
        ({"horizon": 10**6}, None, "log"),
        ({"horizon": 10**6, "checkpoints": np.linspace(1e5, 1e6, 10)}, None, "linear"),
        ({"horizon": 100}, "log", "log"),
        ({"horizon": 10**6}, "linear", "linear"),
    ],
)
def test_the_axis_suits_the_horizon(options, asked, scale):
    assert run(runs=1, **options).plot(xscale=asked).get_xscale() == scale


def test_recorded_arrays_are_drawn_by_their_shape():
    plays = np.array([[[1, 1, 0], [1, 1, 2]], [[0, 0, 2], [0, 0, 4]]])
    result = with_arrays(
        run(4, 2, checkpoints=[2]),
        plays_at=plays,
        anything=np.array([[1.0, 2], [3, 6]]),
        actions=np.array([[0, 1, 2, 2], [2, 2, -1, -1]]),
        observations=np.array([[0, 1, 1, 0], [1, 1, np.nan, np.nan]]),
        stopped=np.array([False, True]),
        stopped_at=np.array([4, 2]),
    )

    def heights(quantity):
        return {name: data[1].tolist() for name, data in lines(result.plot(quantity)).items()}

    assert heights("anything") == {"Thompson": [2, 4]}
    assert heights("plays") == {"arm 0": [0.25, 0.125], "arm 1": [0.25, 0.125], "arm 2": [0.5, 0.75]}
    assert heights("plays_per_round")["arm 2"] == [0.5, 1]
    assert heights("actions")["arm 2"] == [0.5, 0.5, 1, 1]
    assert heights("observations") == {"Thompson": [0.5, 1, 1, 0]}
    assert heights("stopped") == {"Thompson": [0, 0.5, 0.5, 0.5]}
    assert lines(result.plot("stopped_at"))["Thompson"].tolist() == [[2, 2, 4, 4], [0, 0.5, 0.5, 1]]
    with pytest.raises(ValueError, match="a value for each arm"):
        result.hist("plays")


def test_what_is_really_recorded_is_drawn():
    result = run(60, record=["plays", "rounds"], stop=ts.ChanceOfBest(0.9))
    shares = result.plays_at[:, -1] / result.stopped_at[:, None]
    np.testing.assert_allclose([data[1, -1] for data in lines(result.plot("plays")).values()], shares.mean(axis=0))
    assert 0 < lines(result.plot("stopped"))["Thompson"][1, -1] == result.stopped.mean() < 1
    np.testing.assert_allclose(lines(result.plot("observations"))["Thompson"][1], np.nanmean(result.observations, 0))


def test_padding_is_no_observation_and_a_machine_is_no_action():
    problem = ts.CombinatorialProblem(ts.BetaPrior(3), [(0,), (1, 2)], "full")
    result = ts.simulate(problem, [1, 1, 1], 5, policy=ts.UCB1(), record="rounds", seed=0)
    assert (result.actions < 0).any() and (lines(result.plot("observations"))["UCB1"][1] == 1).all()
    with pytest.raises(ValueError, match="neither numbered nor made of arms"):
        ts.simulate(ts.SchedulingProblem(ts.GammaPrior(3), 2), "prior", 5, record="rounds").plot("actions")


def test_plays_by_action_are_no_curve_even_with_a_checkpoint_for_each_action():
    with pytest.raises(ValueError, match="without record"):
        run(3, policy=ts.UCB1(), checkpoints=[1, 2]).plot("plays")


def test_the_least_played_of_many_arms_share_a_line():
    plays = np.arange(1, 21)[None, None]
    drawn = lines(with_arrays(run(210, 1, checkpoints=1), plays_at=plays).plot("plays"))
    assert list(drawn) == [*(f"arm {arm}" for arm in range(9, 20)), "other arms"]
    assert drawn["other arms"][1, 0] == 45 / 210


@pytest.mark.parametrize(
    "values",
    [[3] * 8, [0, 1, 1, 1, 2, 2, 5, 5], [500, 1000] * 4, [0.1, 0.25, 0.3, 0.7, 1, 2, 3, 1e6], [-1.5, *range(7)]],
)
def test_a_histogram_holds_each_run_in_its_bin(values):
    ax = with_arrays(run(1, 8), own=np.array(values, float)).hist("own")
    x, y = lines(ax)["Thompson"]
    edges, shares = x[::2], y[1:-1:2]
    counts = [sum(low <= v < high or v == high == edges[-1] for v in values) for low, high in itertools.pairwise(edges)]
    assert (8 * shares).tolist() == counts and sum(counts) == 8
    assert ax.get_xscale() == ("log" if 1e6 in values else "linear")


def test_bins_of_whole_numbers_are_equally_full():
    _, y = lines(with_arrays(run(1, 100), own=np.arange(100) % 25).hist("own"))["Thompson"]
    assert len(set(y[1:-3])) == 1  # the last bin may reach past the values


def swept(parameters, policies=None):
    def build(gap, **_):
        return ts.Bandit(2), [0.5, 0.5 + gap]

    return ts.sweep(build, parameters, 50, policies, runs=4, seed=0, workers=1)


def test_a_sweep_has_a_line_for_each_policy_and_other_parameter():
    sweep = swept({"gap": [0.4, 0.004, 0.04], "note": [1 / 3, "b"]}, {"TS": ts.Thompson(), "UCB": ts.UCB1()})
    ax = sweep.plot("reward", x="gap", quantiles=(0, 1))
    assert list(lines(ax)) == ["note=0.3333, TS", "note=0.3333, UCB", "note=b, TS", "note=b, UCB"]
    finals = [sweep[f"gap={gap}, note=b, UCB"].reward[:, -1] for gap in (0.004, 0.04, 0.4)]
    np.testing.assert_allclose(lines(ax)["note=b, UCB"], [[0.004, 0.04, 0.4], np.mean(finals, axis=1)])
    assert band_at(ax, 0.4, 3) == [finals[2].min(), finals[2].max()] and ax.get_xscale() == "log"
    assert [tick.get_text() for tick in sweep.plot(x="note").get_xticklabels()] == ["0.3333", "b"]


def test_parameters_that_change_together_make_one_line():
    ax = swept([{"gap": gap, "name": str(gap)} for gap in (0.1, 0.2, 0.3)]).plot(x="gap")
    assert lines(ax)["Thompson"][0].tolist() == [0.1, 0.2, 0.3] and ax.get_xscale() == "linear"


def test_a_comparison_put_together_by_hand_has_lines_by_policy():
    results = {"small": run(10), "large": run(20), "rival": run(10, policy=ts.UCB1())}
    ax = ts.Comparison(results, {"small": {"n": 1}, "large": {"n": 2}}).plot(x="n")
    assert lines(ax)["Thompson"][1].tolist() == [results[label].regret[:, -1].mean() for label in ("small", "large")]
    assert lines(ax)["rival"].tolist() == [[1, 2], [results["rival"].regret[:, -1].mean()] * 2]


def test_lines_differ_in_black_and_white():
    ax = ts.Comparison(dict.fromkeys(map(str, range(25)), run(runs=1))).plot()
    assert len({(line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 25


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "count"), [("own", 1), ("own", 12), ("given", 12), ("hist", 4), ("plays", 4)])
def test_the_legend_is_in_the_figure_and_clear_of_the_axes(pyplot, kind, count):
    result = run(runs=3)
    result = with_arrays(result, plays_at=np.ones((3, len(result.times), 12)))
    comparison = ts.Comparison(
        {f"exploration={i / 7}, a policy" + " with a long name" * 9 * (i == 0): result for i in range(count)}
    )
    if kind == "given":
        ax = comparison.plot(ax=pyplot.subplots()[1])
    else:
        ax = comparison.hist() if kind == "hist" else comparison.plot("plays" if kind == "plays" else None)
    figure = ax.figure
    figure.draw_without_rendering()
    box = (ax.get_legend() or figure.legends[0]).get_window_extent()
    assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners())
    assert not any(box.overlaps(each.bbox) or box.overlaps(each.xaxis.get_tightbbox()) for each in figure.axes)
    assert ax.bbox.height > 1.3 * figure.dpi


def test_labels_are_plain_text(pyplot):
    result, labels = run(10, 2), ["_base", "a=$5, 10%, b=$2", r"$\x$"]
    _, ax = pyplot.subplots()
    ax.set_prop_cycle(color=pyplot.cm.viridis([0.0, 1.0]))
    for label in labels:
        ts.Comparison({label: result}).plot(ax=ax)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    assert len(ax.legend().get_texts()) == 3  # the user's own legend
    ax.figure.draw_without_rendering()


@pytest.mark.slow
def test_labels_are_plain_text_on_axes_and_in_titles():
    sweep = swept({"gap": [0.1], r"$\x$": [rf"$\x{i}$" for i in range(5)]})
    shares = {label: with_arrays(sweep[label], plays_at=np.ones((4, len(sweep[label].times), 2))) for label in sweep}
    for ax in sweep.plot(x=r"$\x$"), sweep.hist(), ts.Comparison(dict(list(shares.items())[:2])).plot("plays"):
        ax.figure.draw_without_rendering()  # which raises if it takes any for mathematics
        texts = [*ax.get_xticklabels(), *ax.get_yticklabels(), ax.title]
        assert any(r"$\x0$" in text.get_text() for text in texts)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"batch": 10}, "no batches or delays"),
        ({"stop": ts.ChanceOfBest(0.9)}, "never stop"),
        ({"truth": ts.Phases([0, 5], [TRUTH, TRUTH[::-1]])}, "never changes"),
    ],
)
def test_bounds_that_do_not_hold_are_not_drawn(options, why):
    problem, options = ts.Bandit(ts.GridPrior([TRUTH] * 3)), {"truth": TRUTH} | options
    ax = ts.simulate(problem, horizon=20, seed=0, **options).plot("suboptimal_plays", bounds=True)
    assert len(ax.lines) == 1 and why in " ".join(ax.texts[0].get_text().split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quantity": "loss"}, "must be one of 'regret'.*'regret_per_round'"),
        ({"quantity": 3}, "quantity must be"),
        ({"quantity": "stopped_at"}, "without stop="),
        ({"quantiles": 0.9}, "a lower and a higher"),
        ({"quantiles": (0.9, 0.1)}, "a lower and a higher"),
        ({"quantiles": (10, 90)}, "quantiles"),
        ({"xscale": "logit"}, "xscale must be"),
        ({"x": "gaps"}, "one of the parameters 'gap'"),
        ({"x": "gap", "bounds": True}, "cannot go with x"),
        ({"x": "gap", "xscale": "log"}, "needs positive numbers"),
        ({"quantity": "regret_per_round", "bounds": True}, "nothing bounds the regret per round"),
        ({"ax": "left"}, "ax must be"),
    ],
)
def test_a_bad_option_leaves_no_figure(pyplot, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        swept({"gap": [0, 0.1]}).plot(**options)
    assert not pyplot.get_fignums()
