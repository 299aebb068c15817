"""Old arguments are converted by the number of their format, in files and in pickles alike."""

import json
import pickle
import zipfile
from pathlib import Path

import pytest

import tsfast as ts
from tsfast._storage import recipe

FOLDER = Path(__file__).parents[1] / "format_1"


@pytest.fixture
def seen(monkeypatch):
    """The formats whose steps were applied to a problem."""
    formats = []
    monkeypatch.setattr(recipe, "STEPS", list(recipe.STEPS))
    for format_ in recipe.FORMAT, 1:
        recipe.migrates(format_, ts.SubsetProblem)(lambda arguments, n=format_: formats.append(n) or arguments)
    return formats


def test_a_step_runs_once_on_its_own_format_and_on_no_later_one(seen, tmp_path):
    result = ts.load(FOLDER / "result.tsfast")
    assert seen == [1]
    result.save(tmp_path / "new")
    assert json.loads(zipfile.ZipFile(tmp_path / "new").read("manifest.json"))["tsfast_format"] == recipe.FORMAT == 2
    assert (ts.load(tmp_path / "new").regret == pickle.loads(pickle.dumps(result)).regret).all()
    assert seen == [1]
    pickle.loads((FOLDER / "pickles" / "analysis.pickle").read_bytes())
    assert len(seen) > 1 and set(seen) == {1}


def test_a_later_release_applies_the_steps_in_the_order_of_their_formats(seen, monkeypatch):
    pickled, present = pickle.dumps(ts.SubsetProblem(ts.BetaPrior(2), 1, "full")), recipe.FORMAT
    monkeypatch.setattr(recipe, "FORMAT", present + 1)
    pickle.loads(pickled)
    ts.load(FOLDER / "result.tsfast")
    assert seen == [present, 1, present]


def test_a_pickle_from_a_newer_release_says_so(monkeypatch):
    pickled = pickle.dumps(ts.UCB1())
    monkeypatch.setattr(recipe, "FORMAT", recipe.FORMAT - 1)
    with pytest.raises(ValueError, match="from a newer tsfast"):
        pickle.loads(pickled)


def test_no_class_takes_over_the_way_in_for_pickles_of_format_1():
    assert not [name for name, kind in recipe.Storable._known.items() if "_from_arguments" in vars(kind)]
