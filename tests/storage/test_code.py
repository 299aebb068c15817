"""A user's code: what its fingerprint notices, and how it travels."""

import functools
import importlib
import pickle
import runpy
import subprocess
import sys
import threading

import pytest

from tsfast._storage import archive
from tsfast._storage.code import Code
from tsfast._storage.old_fingerprint import old_fingerprint_of

SOURCE = """
import functools, logging, math, pathlib
import numpy as np, pandas as pd
logger = logging.getLogger()
RATE, LOG, WEIGHTS = 0.1, [], np.ones(2)

def helper(x):
    return math.sqrt(x) * RATE * WEIGHTS[0]

class Base:
    floor = 3
    @staticmethod
    def first(x, shift=5):
        return x + shift

def make(scale):
    class Rule(Base):
        def select(self, kind=None):
            LOG.append(logger.info(self))
            return helper(self.first(scale)) if kind in {"a", "b", "c"} else [7 for _ in LOG[:1]]
    return Rule

subject = functools.partial(make(2), width=4, table=pd.DataFrame({"x": [1.5]}), file=pathlib.Path("x.csv"))
"""


def code_of(source):
    exec(source, namespace := {"__name__": "script"})
    return Code.of(namespace["subject"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.1", "0.2"),
        ("sqrt", "log"),
        ("floor = 3", "floor = 4"),
        ("shift=5", "shift=6"),
        ("x + shift", "x - shift"),
        ("make(2)", "make(3)"),
        ("width=4", "width=[4]"),
        ('"c"', '"d"'),
        ("1.5", "2.5"),
        ("x.csv", "y.csv"),
        ("[7 for", "[8 for"),
        ("[:1]", "[:4]"),
    ],
)
def test_a_change_of_code_or_settings_is_noticed(old, new):
    assert code_of(SOURCE).matches(code_of(SOURCE.replace(old, new))) is False


@pytest.mark.parametrize(("old", "new"), [("[], np", "[1], np"), ("ones", "zeros")])
def test_a_change_of_mutable_data_leaves_a_doubt(old, new):
    assert code_of(SOURCE).matches(code_of(SOURCE.replace(old, new))) is None


def test_comments_and_the_process_do_not_count():
    script = f"from tsfast._storage.code import Code\n# moved down\n{SOURCE}\nprint(Code.of(subject).fingerprint)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == f"{code_of(SOURCE).fingerprint}\n"


def test_a_pickle_holds_the_code_and_a_file_only_its_name(tmp_path):
    code = Code.of(lambda x: x + 1)
    sent, again = (pickle.loads(pickle.dumps(code)) for _ in range(2))
    assert sent.function(1) == 2 and sent == again and code != Code.of(lambda x: x + 1)
    archive.write(tmp_path / "code", code)
    named = archive.read(tmp_path / "code")
    assert named == code and archive.read(tmp_path / "code", [code]) is code
    with pytest.raises(ValueError, match="does not hold the code of <lambda>"):
        named.function(1)
    with pytest.raises(ValueError, match="has other code"):
        archive.read(tmp_path / "code", [Code.of(lambda x: x + 2)])


def test_code_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(pickle.PicklingError, match="<lambda> cannot be pickled.*workers="):
        pickle.dumps(Code.of(lambda: lock))


ANNOTATED = """
import dataclasses, enum, math, typing
Mode = enum.Enum("Mode", "BOLD SHY")

class Pair(typing.NamedTuple):
    low: float = 0.25

@dataclasses.dataclass
class Rule:
    width: int = 3
    def select(self, t: int) -> float:
        class Inner:
            pass
        return math.log(t) + Pair().low if self.width else Mode.SHY

subject = (Rule, lambda: 1 + math.exp(2), lambda: 3 + math.exp(4))
"""


def from_file(path, text):
    path.write_text(text)
    return Code.of(runpy.run_path(str(path))["subject"])


def test_source_is_compared_under_another_python(tmp_path):
    def stored(text):
        code = from_file(tmp_path / f"{len(list(tmp_path.iterdir()))}.py", text)
        return Code(code.name, code.fingerprint._replace(python="another", bytecode="other"))

    code = from_file(tmp_path / "rules.py", ANNOTATED)
    remarked = ANNOTATED.replace("t: int) -> float:", 't):  # why\n        """What."""\n')
    assert code.matches(stored(remarked)) is True
    for old, new in ("3 +", "5 +"), ("1 +", "5 +"), ("= 3", "= 4"), ("0.25", "0.5"), ("log", "sqrt"):
        assert code.matches(stored(ANNOTATED.replace(old, new))) is False
    assert code_of(ANNOTATED).matches(stored(ANNOTATED)) is None


def test_a_notebook_and_a_script_agree(tmp_path):
    imports, rest = ANNOTATED.split("Mode =")
    exec(imports, cells := {"__name__": "notebook", "low": "an unrelated global", "t": 5})
    exec(f"\n\nMode ={rest}", cells)
    assert Code.of(cells["subject"]).matches(from_file(tmp_path / "script.py", ANNOTATED)) is True


def test_a_file_edited_since_its_import_is_not_taken_for_the_code(tmp_path):
    (path := tmp_path / "rules.py").write_text(ANNOTATED)
    subject = runpy.run_path(str(path))["subject"]
    edited = from_file(path, ANNOTATED.replace("log", "sqrt"))
    assert Code.of(subject).matches(edited) is False


def test_the_first_releases_fingerprints_still_tell_code_apart():
    stored = Code("Rule", old_fingerprint_of(code_of(SOURCE).function))
    assert stored.fingerprint.source is None and code_of(SOURCE).matches(stored) is True
    assert [code_of(SOURCE.replace(*edit)).matches(stored) for edit in [("0.1", "2"), ("ones", "zeros")]] == [
        False,
        None,
    ]


READERS = """
import abc, dataclasses, functools, config
C = 1
def reader():
    return C
def recursive(n=2):
    return recursive(n - 1) if n else C
class Base(abc.ABC):
    def value(self):
        return C
class Child(Base):
    __slots__ = ("own",)
    def value(self):
        self.own = super().value()
        return self.own
@dataclasses.dataclass
class Data:
    scale: int = 1
    @property
    def value(self):
        return self.scale * self.helper()
    @staticmethod
    def helper():
        return reader()
class Constant:
    c = 1
    def value(self):
        self.c += 0
        return self.c
class Heir(Constant):
    pass
class Configured:
    def __init__(self):
        self.C = config.C
def enclose():
    c = 1
    def change():
        nonlocal c
        c = 8
    return (lambda: c), change
closure, change = enclose()
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    (tmp_path / "config.py").write_text("C = 1\ndef read():\n    return C\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("config")
    del sys.modules["config"]


@pytest.mark.parametrize(
    ("subject", "change"),
    [
        ("reader", "C = 8"),
        ("recursive", "C = 8"),
        ("closure", "change()"),
        ("lambda: reader()", "reader = lambda: 8"),
        ("functools.partial(lambda f: f(), f=reader)", "C = 8"),
        ("lambda: Child().value()", "C = 8"),
        ("lambda: Data().value", "C = 8"),
        ("lambda: Constant().value()", "Constant.c = 8"),
        ("lambda: Heir().value()", "Heir.c = 8"),
        ("lambda: Configured().C", "config.C = 8"),
        ("lambda: config.read()", "config.C = 8"),
    ],
)
def test_what_runs_is_what_was_fingerprinted(config, subject, change):
    exec(READERS, namespace := {"__name__": "script"})
    function = eval(subject, namespace)
    before = Code.of(function)
    assert before.function is function
    exec(change, namespace)
    after = Code.of(function)
    assert (before.function(), after.function()) == (1, 8) and before != after and before.matches(after) is False
    assert Code.of(before.function).matches(before) is True
    assert pickle.loads(pickle.dumps(before)).function() == 1


def test_a_worker_takes_the_callers_values_and_notices_other_code(config):
    config.C = 8
    sent = pickle.dumps(Code.of(config.read))
    config.C = 1  # as a worker's own import finds it
    received = pickle.loads(sent)
    assert received.function() == 8 and received.is_as_sent
    sent = pickle.dumps(Code.of(config.read))
    exec("def read(): return -C", vars(config))
    assert not pickle.loads(sent).is_as_sent


def test_bytecode_from_another_python_is_not_run():
    own, importable = Code.of(lambda: 1), Code.of(functools.partial(max, 1, 2))
    for code in own, importable:
        code.fingerprint = code.fingerprint._replace(python="cpython-39")
    assert pickle.loads(pickle.dumps(importable)).function() == 2
    with pytest.raises(ValueError, match="by cpython-39.*one version of Python"):
        pickle.loads(pickle.dumps(own)).function()


@pytest.mark.filterwarnings("error")
def test_logs_and_counters_stay_the_users_own():
    log, calls, c = [], 0, 1

    def play():
        nonlocal calls
        calls += 1
        log.append(c)

    code = Code.of(play)
    log.append("begun")
    code.function()
    c = 8
    code.function()
    assert (log, calls) == (["begun", 1, 1], 2)


def test_an_edit_that_cannot_be_undone_is_a_warning():
    settings = {"c": 1}
    code = Code.of(lambda: settings["c"])
    settings["c"] = 8
    with pytest.warns(UserWarning, match="settings has changed since a policy was made"):
        assert code.function() == 8


@pytest.mark.slow
def test_the_insides_of_a_jitclass_and_of_a_librarys_object_do_not_count(tmp_path):
    text = """
from numba.experimental import jitclass
from scipy.stats import norm
@jitclass([])
class Rule:
    def __init__(self):
        pass
    def value(self):
        return 1
subject = lambda: norm.cdf(Rule().value())
"""
    first, again = (from_file(tmp_path / name, text) for name in ("first.py", "again.py"))
    assert first.fingerprint.source and first.matches(again) is True
    assert first.matches(from_file(tmp_path / "other.py", text.replace("return 1", "return 2"))) is False
