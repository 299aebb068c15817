"""Summaries in each format, the labels in them, and the difference of two results."""

import html
import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import tsfast as ts
from tsfast._results import labels

RESULT = ts.simulate(ts.Bandit(2), [0.3, 0.6], 100, runs=5, seed=0, workers=1)
TEXT = st.text("ab1 .-\\`*_{}[]()<>#|~$&%^!\"'\n", min_size=1, max_size=12)


def test_each_format_has_the_same_cells():
    for outcome in RESULT, ts.Comparison({"a": RESULT, "b": RESULT}):
        assert outcome.summary() == outcome.summary("text") == str(outcome)
        text, markdown, latex = (outcome.summary(format=name).splitlines() for name in ("text", "markdown", "latex"))
        cells = re.split(r"\s{3,}", text[-1].strip())
        assert [cell.strip() for cell in markdown[-1].strip("|").split("|")] == cells
        assert [cell.strip().replace(r"$\pm$", "±") for cell in latex[-3].removesuffix(r"\\").split("&")] == cells
        assert latex[0].startswith("% ") and latex[-1] == r"\end{tabular}"
    with pytest.raises(ValueError, match="format must be one of 'text', 'markdown', 'latex'"):
        RESULT.summary("html")


@given(TEXT)
@example("[a](b) <b> *c* `d` &amp; \\|")
def test_a_label_stays_text_in_markdown(label):
    markdown = pytest.importorskip("markdown").markdown
    page = markdown(ts.Comparison({label: RESULT}).summary("markdown"), extensions=["tables"])
    cells = re.findall(r"<td[^>]*>(.*?)</td>", page)
    assert len(cells) == 6 and "<" not in cells[0] and html.unescape(cells[0]) == " ".join(label.split())


@pytest.mark.parametrize(
    ("label", "escaped"),
    [
        ("a_b & 5% #1 {$}", r"a\_b \& 5\% \#1 \{\$\}"),
        (r"\input{x}^~", r"\textbackslash{}input\{x\}\textasciicircum{}\textasciitilde{}"),
        ("[1] a--b\n\n<c>", r"{[}1] a-{}-b \textless{}c\textgreater{}"),
        ("ε=0.1, λ, Δ, Α", r"$\epsilon$=0.1, $\lambda$, $\Delta$, $A$"),
    ],
)
def test_a_label_stays_text_in_latex(label, escaped):
    assert ts.Comparison({label: RESULT}).summary("latex").splitlines()[-3].startswith(f"{escaped} & ")


def test_a_warning_is_shown_in_every_format(monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.trust.doubt", lambda *_: "5% lag")
    comparison = ts.Comparison({"a_b": RESULT})
    assert comparison.summary().endswith("\n\nWarning for a_b: 5% lag.")
    assert comparison.summary("markdown").endswith("\n\nWarning for a\\_b: 5% lag.")
    assert comparison.summary("latex").endswith("\n\nWarning for a\\_b: 5\\% lag.")


def test_a_comparison_says_how_its_runs_were_played():
    batched = ts.simulate(ts.Bandit(2), [0.3, 0.6], 100, batch=10)
    assert "under batches of 10 rounds" in str(ts.Comparison({"a": batched})).splitlines()[0]
    *_, first, second = str(ts.Comparison({"a": batched, "b": RESULT})).splitlines()
    assert first.endswith("batches of 10 rounds") and second.endswith("exact")


def test_parameters_are_rounded_where_shown_but_not_in_keys():
    sweep = ts.sweep(lambda gap: (ts.Bandit(2), [0, gap]), {"gap": [0.1 + 0.2, 1 / 3]}, 10)
    assert list(sweep) == ["gap=0.30000000000000004", "gap=0.3333333333333333"]
    assert [row.split()[0] for row in str(sweep).splitlines()[-2:]] == ["gap=0.3", "gap=0.3333"]
    assert sweep["gap=0.3333"] is sweep["gap=0.3333333333333333"] and "gap=0.33" not in sweep
    assert set(sweep.to_pandas()["label"]) == set(sweep)


def test_only_the_decimals_of_parameters_are_rounded():
    kept = ["v1.23456", "n=1234567", "n=1000000.0", "version=1.23456.7", "x=1e-05", "name=run_1.23456"]
    assert labels.rounded(kept) == kept
    assert labels.rounded(["a=[-0.123456, 123456.789], F(b=1.23456e-07)"]) == ["a=[-0.1235, 123457], F(b=1.235e-07)"]


@given(st.floats(-1e300, 1e300), st.lists(st.integers(0, 16), max_size=4))
def test_rounded_labels_stay_distinct_and_near(value, places):
    values = {f"x={each}": each for each in [value, *(value * (1 + 10.0**-place) for place in places)]}
    shown = labels.rounded(values)
    assert len(set(shown)) == len(values)
    assert [float(label[2:]) for label in shown] == pytest.approx(list(values.values()), rel=1e-3)


def test_a_difference_is_taken_run_by_run():
    comparison = ts.compare(ts.Bandit(5), "prior", 300, [ts.UCB1(), ts.UCB1(exploration=1)], runs=40, seed=0)
    (a, first), (b, second) = ((label, result.regret[:, -1]) for label, result in comparison.items())
    mean, error = comparison.difference(a, b)
    assert mean == pytest.approx(first.mean() - second.mean())
    assert error == pytest.approx(np.std(first - second, ddof=1) / 40**0.5)
    assert error < np.sqrt((first.var() + second.var()) / 40)  # since the runs share their truths
    assert comparison.difference(b, a).mean == -mean and comparison.difference(a, a) == (0, 0)
    with pytest.raises(KeyError, match="the labels are"):
        comparison.difference(a, "Thompson")


def test_a_difference_takes_the_runs_that_both_have():
    one = ts.simulate(ts.Bandit(2), [0.3, 0.6], 100, seed=0)
    difference = ts.Comparison({"five": RESULT, "one": one}).difference("five", "one")
    assert difference.mean == 0 and np.isnan(difference.standard_error)
