"""The `tsfast` command."""

import codecs
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import CASES
from checks import assert_same_arrays

import tsfast as ts
from tsfast._cli import main
from tsfast._running.job import Job
from tsfast._storage import archive

PROBLEM, TRUTH = CASES["max-small"]()
FILE = (Path(__file__).parents[2] / "examples" / "experiment.toml").read_text().replace("runs = 200", "runs = 2")
SHORT = FILE.replace("1e12", "100")


@pytest.fixture
def tsfast(tmp_path, monkeypatch, capsys):
    """Write `text` as e.toml, run a command, and return its exit status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, text=None):
        if text is not None:
            Path("e.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        try:
            status = main(command.split())
        except SystemExit as exit_:
            status = exit_.code
        return status, *capsys.readouterr()

    return run


def test_run_prints_and_stores_what_simulate_gives(tsfast):
    expected = ts.simulate(PROBLEM, TRUTH, 10**12, runs=2, seed=0)
    status, out, err = tsfast("run e.toml -o result --csv runs.csv --workers 1 --progress", FILE)
    assert (status, out) == (0, f"{expected}\n") and "2.0/2 runs" in err
    assert_same_arrays(ts.load("result"), expected)
    assert len(Path("runs.csv").read_text().splitlines()) == 1 + expected.regret.size


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SHORT.encode(),
        *(SHORT.replace("\n", "\r\n").encode(name) for name in ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + SHORT.encode("utf-16-be"),
        SHORT.replace("\n", "\r").encode(),
        f"# Größe ±\n{SHORT}".encode("cp1252"),
        SHORT.replace("100", "1e2").replace("runs = 2", "runs = 2.0").replace("size = 2", "size\t=\t2 ").rstrip(),
        'policy = "thompson"\n' + SHORT.replace("SubsetProblem", "subset-problem").replace("geometric_", "Geometric"),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(tsfast, saved):
    assert tsfast("run e.toml", saved) == (0, f"{ts.simulate(PROBLEM, TRUTH, 100, runs=2, seed=0)}\n", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHORT.replace("horizon", "horizn"), "unknown key 'horizn': did you mean 'horizon'?"),
        (SHORT.replace("feedback", "Feedbak"), "unknown key 'problem.Feedbak': did you mean 'feedback'?"),
        (SHORT.replace("levels", "level"), "unknown key 'problem.prior.level': did you mean 'levels'?"),
        (SHORT.replace('type = "Sub', 'typ = "Sub'), "unknown key 'problem.typ': did you mean 'type'?"),
        (SHORT.replace("SubsetProblem", "subset"), "did you mean 'SubsetProblem'?"),
        (SHORT + "skip = false", "put 'skip' at the top"),
        (SHORT + "[sweep]\nsize = [1, 2]", "did you mean 'problem.size'?"),
        (SHORT + "[sweep]\nproblem.sise = [1, 2]", "did you mean 'size'?"),
        (SHORT + "[sweep]\nproblem.size = 2", "list of values"),
        (SHORT + "[sweep]\nseed = [1, 2]", "cannot set 'seed'"),
        (SHORT + "[sweep]\nproblem.size = [2, 7]", "problem.size=7: in problem"),
        (SHORT + "[sweep]\nproblem.prior.n_arms = [6, 5]", "problem.prior.n_arms=5: truth must"),
        (SHORT + "[sweep]\ntruth.x = [2]", "not a table"),
        ("sweep = 3\n" + SHORT, "sweep must be"),
        ('policy = "UCB"\n' + SHORT, "did you mean 'UCB1'?"),
        ('policy = "CUCB"\n' + SHORT, "CUCB needs to see each"),
        ('policies = ["UCB1", "UCB1"]\n' + SHORT, "repeated"),
        ('policy = "UCB1"\npolicies = []\n' + SHORT, "not both"),
        ('policies = ["UCB1"]\n' + SHORT + "[sweep]\npolicy.exploration = [1]", "give it as policy"),
        ('policies = ["UCB1"]\n' + SHORT + "[sweep]\npolicies.UCB1.exploration = [1]", "give it as policy"),
        ("output = 3\n" + SHORT, "output must be a path"),
        (SHORT.replace("size = 2", ""), "problem lacks the key 'size'"),
        (SHORT.replace("horizon = 100", ""), "lacks the key 'horizon'"),
        (SHORT.replace("size = 2", "size = 7"), "in problem: size is 7, above"),
        (SHORT.replace("100", "1e16"), "at most 10^15"),
        (SHORT.replace("100", "10^12"), "line 2"),
        (SHORT.replace("0.8", "0,8"), "'beta = 0,8'"),
        (SHORT.replace("0.5904", "nan"), "truth[5] is NaN"),
        (('policies = [{type = "UCB1", label = "é"}]\n' + SHORT).encode("cp1252"), "save the file as UTF-8"),
        ("", "lacks the key 'problem'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_an_error_is_one_line_that_names_the_cause(tsfast, text, cause):
    status, out, err = tsfast("run e.toml -o result", text)
    assert (status, out, err.count("\n")) == (1, "", 1) and cause in err and not Path("result").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        ("run", "required: file"),
        ("run e.toml --worker 2", "unrecognized"),
        ("run absent.toml", "absent.toml: No such file"),
        ("run e.toml -o e.toml", "not a tsfast file"),
        ("run e.toml --csv e.toml", "already uses"),
        ("run e.toml --csv absent/runs.csv", "folder does not exist"),
        ("run e.toml --workers 0", "workers must be at least 1"),
        ("plot e.toml", "no stored result"),
        ("analyze e.toml --epsilon 2", "epsilon"),
    ],
)
def test_a_bad_command_is_one_line_too(tsfast, command, cause):
    status, _, err = tsfast(command, SHORT)
    assert status in (1, 2) and err.count("\n") == 1 and cause in err and Path("e.toml").read_text() == SHORT


@pytest.mark.slow
def test_csv_on_standard_output_is_appended_to_a_log_or_piped(tmp_path):
    (tmp_path / "e.toml").write_text(SHORT)
    ts.simulate(PROBLEM, TRUTH, 100, runs=2, seed=0).to_csv(tmp_path / "runs.csv")
    command = f"{sys.executable} -m tsfast run e.toml --csv /dev/stdout"
    script = f"echo earlier > log; {command} >> log; {command} | cat >> log"
    printed = subprocess.run(["bash", "-ec", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (tmp_path / "log").read_text() == "earlier\n" + (tmp_path / "runs.csv").read_text() * 2
    assert printed.stderr.count("standard error over 2 runs") == 2


def test_a_target_that_cannot_be_written_is_refused_before_any_run(tsfast):
    Path("locked").touch(0o444)
    for target, cause in ("locked", "read-only"), ("x" * 300, "too long"):
        status, out, err = tsfast(f"run e.toml -o result --csv {target}", SHORT)
        assert (status, out) == (1, "") and cause in err and not Path("result").exists()


def test_a_console_without_unicode_gets_plain_letters(tsfast, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    tsfast("run e.toml", SHORT)
    tsfast("analyze --help")
    assert (
        b"mean +/- standard error" in sys.stdout.buffer.getvalue()
        and b"bounds' epsilon" in sys.stdout.buffer.getvalue()
    )


@pytest.mark.parametrize("command", ["", "run", "analyze", "plot"])
def test_help(tsfast, command):
    status, out, _ = tsfast(f"{command} --help")
    assert status == 0 and out.startswith(f"usage: tsfast {command}")


def test_policies_and_sweeps(tsfast):
    policies = 'policies = ["UCB1", {type = "Thompson", ties = "first", label = "TS"}]\noutput = "result"\n'
    assert (
        tsfast("run e.toml", f'{policies}{SHORT}[sweep]\nproblem.size = [2, 3]\n"problem.feedback" = ["sum"]')[0] == 0
    )
    swept = ts.load("result")
    assert len(swept) == 4
    expected = ts.simulate(
        ts.SubsetProblem(PROBLEM.prior, 3, "sum"), TRUTH, 100, policy=ts.Thompson("first"), runs=2, seed=0
    )
    assert_same_arrays(swept["problem.size=3, problem.feedback=sum, TS"], expected)
    points = "[[sweep]]\nhorizon = 7\npolicy.ties = 'first'\n[[sweep]]\nproblem.prior.n_arms = 2\ntruth = [0.2, 0.36]"
    assert tsfast("run e.toml -o points", SHORT + points)[0] == 0
    found = [(result.horizon, result.policy.ties, result.problem.n_arms) for result in ts.load("points").values()]
    assert found == [(7, "first", 6), (100, "random", 2)]


def test_one_policy_is_swept_beside_fixed_rivals(tsfast, pyplot):
    text = f'policy = "UCB1"\npolicies = ["Thompson"]\n{SHORT}[sweep]\npolicy.exploration = [0.5, 1]\n'
    assert tsfast("run e.toml -o result", text)[0] == 0
    assert list(ts.load("result")) == ["policy.exploration=0.5, UCB1", "policy.exploration=1, UCB1", "Thompson"]
    swept, rival = ts.load("result").plot(x="exploration").lines
    assert (swept.get_label(), rival.get_label()) == ("UCB1", "Thompson") and np.ptp(rival.get_ydata()) == 0

    assert tsfast("run e.toml -o result", text + "problem.size = [2, 3]")[0] == 0
    grown, problem = ts.load("result"), ts.SubsetProblem(PROBLEM.prior, 3, "max")
    assert len(grown) == 6 and grown.parameters["problem.size=3, Thompson"] == {"problem.size": 3}
    for label, policy in [
        ("problem.size=3, Thompson", ts.Thompson()),
        ("policy.exploration=0.5, problem.size=3, UCB1", ts.UCB1(exploration=0.5)),
    ]:
        assert_same_arrays(grown[label], ts.simulate(problem, TRUTH, 100, policy=policy, runs=2, seed=0))


def test_a_stored_job_grows_with_its_file(tsfast, played):
    free, sweep = SHORT.replace("seed = 0", ""), "[sweep]\npolicy.exploration = [1.0, 2.0]"
    rivals = 'policy = "UCB1"\npolicies = ["Thompson", "KLUCB"]\n' + free.replace("runs = 2", "runs = 3") + sweep
    for text, total in (f'policy = "UCB1"\n{free}', 2), (f'policy = "UCB1"\n{free}{sweep}', 4), (rivals, 12):
        status, out, _ = tsfast("run e.toml -o result", text)
        assert (status, len(played)) == (0, total)
    assert tsfast("run e.toml", f"seed = {ts.load('result')['KLUCB'].seed}\n{rivals}")[1] == out
    assert "this call lacks KLUCB" in tsfast("run e.toml -o result", rivals.replace(', "KLUCB"', ""))[2]


LIKELIHOOD = np.array([[[0.5, 0.5], [0.6, 0.4]], [[0.5, 0.5], [0.4, 0.6]]])
EDGES = [["s", "a"], ["a", "t"], ["s", "t"]]


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ('"TableProblem", likelihood = {file = "l.npy"}, rewards = [0, 1]', ts.TableProblem(LIKELIHOOD, [0, 1])),
        (
            '"SubsetProblem", size = 2, feedback = "max", prior = {type = "BetaPrior", n_arms = 3, b = 2}',
            ts.SubsetProblem(ts.BetaPrior(3, b=2), 2, "max"),
        ),
        (
            '"SchedulingProblem", machines = 2, prior = {type = "GammaPrior", n_jobs = 3}',
            ts.SchedulingProblem(ts.GammaPrior(3), 2),
        ),
        (
            f'"RoutingProblem", graph = {EDGES}, pairs = [["s", "t"]], prior = [[0.2, 0.8], [0.7, 0.3]]',
            ts.RoutingProblem(EDGES, [("s", "t")], [[0.2, 0.8], [0.7, 0.3]]),
        ),
    ],
    ids=["table", "filter", "scheduling", "routing"],
)
def test_each_built_in_problem_with_paths_relative_to_the_file(tsfast, table, problem):
    Path("folder").mkdir()
    np.save("folder/l.npy", LIKELIHOOD)
    Path("folder/e.toml").write_text(
        f'horizon = 50\nseed = 1\ntruth = "prior"\noutput = "r"\nproblem = {{type = {table}}}'
    )
    assert tsfast("run folder/e.toml")[0] == 0
    assert_same_arrays(ts.load("folder/r"), ts.simulate(problem, "prior", 50, seed=1))


def test_analyze_reads_a_file_or_a_result(tsfast):
    text = SHORT.replace("n_arms = 6", "n_arms = 3").replace("0.8", "0.5").replace("levels = 4", "levels = 3")
    text = text.replace("[0.2, 0.2, 0.36, 0.36, 0.488, 0.5904]", "[0.5, 0.75, 0.75]")
    tsfast("run e.toml -o result", 'policies = ["Thompson", "UCB1"]\n' + text)
    status, out, _ = tsfast("analyze e.toml --horizon 1e3")
    assert status == 0 and out.count(" 423 ") == 1 and "1.48409" in out
    assert tsfast("analyze result --horizon 1000") == (0, out, "")


def test_plot(tsfast, pyplot, monkeypatch):
    tsfast("run e.toml", 'output = "result.tsfast"\n' + SHORT)
    assert tsfast("plot e.toml")[0] == tsfast("plot result.tsfast --bounds -o both.svg")[0] == 0
    assert Path("e.png").read_bytes().startswith(b"\x89PNG") and "Graves" in Path("both.svg").read_text()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "tsfast-bandits[plot]" in tsfast("plot result.tsfast")[2]


def test_run_prints_a_table_for_a_paper(tsfast):
    expected = ts.simulate(PROBLEM, TRUTH, 100, runs=2, seed=0).summary("latex")
    assert tsfast("run e.toml --format latex", SHORT) == (0, f"{expected}\n", "")


@pytest.mark.slow
def test_plot_offers_every_figure(tsfast, pyplot):
    tsfast("run e.toml", f'output = "result"\n{SHORT}[sweep]\nproblem.size = [1, 2]')
    for flags, xlabel, ylabel, scale in [
        ("--x size --quantiles 0.1 0.9", "problem.size", "quantiles 0.1 to 0.9", "linear"),
        ("--quantity regret_per_round --xscale log", "rounds", "regret per round", "log"),
        ("--hist --quantity reward", "reward at round 100", "share of runs", "linear"),
    ]:
        assert tsfast(f"plot e.toml -o e.svg {flags}") == (0, "The plot is in e.svg\n", "")
        ax = pyplot.gca()
        assert (ax.get_xlabel(), ax.get_xscale()) == (xlabel, scale) and ylabel in ax.get_ylabel()
    tsfast("run e.toml -o single", SHORT)
    for flags, cause in ("--hist --bounds", "cannot go with --bounds"), ("--x size", "needs a sweep"):
        assert cause in tsfast(f"plot single {flags}")[2] and not Path("single.png").exists()


def test_plot_draws_an_unfinished_job(tsfast, pyplot):
    tsfast("run e.toml -o result", 'policies = ["Thompson", "UCB1"]\n' + SHORT)
    job = Job.of(ts.load("result"))
    job.parts["UCB1"].done[1] = False
    archive.write(Path("result"), job)
    status, _, err = tsfast("plot result -o e.svg")
    assert status == 0 and "the plot has 3 of its 4 runs" in err and len(pyplot.gca().lines) == 2
    for part in job.parts.values():
        part.done[:] = False
    archive.write(Path("result"), job)
    assert "unfinished job, with 0 of 4 runs" in tsfast("plot result")[2]


def test_a_scheduler_without_dask_names_the_extra(tsfast, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "tsfast-bandits[dask]" in tsfast("run e.toml --scheduler unused", SHORT)[2]


@pytest.mark.slow
@pytest.mark.long
def test_the_module_runs_on_a_dask_scheduler(tmp_path, dask_client):
    (tmp_path / "e.toml").write_text(FILE)
    command = [sys.executable, "-m", "tsfast", "run", "e.toml", "-o", "r", "--scheduler", dask_client.scheduler.address]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert_same_arrays(ts.load(tmp_path / "r"), ts.simulate(PROBLEM, TRUTH, 10**12, runs=2, seed=0))
    assert sum(dask_client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2


RULES = """
from dataclasses import dataclass
from arithmetic import plus

@dataclass
class Fixed:
    problem: object
    rng: object
    place: int = 0

    def select(self):
        return self.problem.actions[plus(self.place, 1)]

    def update(self, action, observation):
        pass
"""
OWN = 'policy = {type = "CustomPolicy", factory = "code/rules.py:Fixed"}\n' + SHORT


@pytest.fixture
def rules(tsfast, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("code").mkdir()
    Path("code/rules.py").write_text(RULES)
    Path("code/arithmetic.py").write_text(
        "def plus(a, b): return a + b\ndef index(mean, plays, t, k=1): return k * plays"
    )
    yield
    sys.modules.pop("arithmetic", None)


def test_a_file_names_a_users_policy_and_sweeps_its_arguments(tsfast, rules):
    command, text = "run e.toml -o result", OWN + "[sweep]\npolicy.arguments.place = [0, 3]"
    assert tsfast(command, text) == tsfast(command)
    assert [result.plays[0].argmax() for result in ts.load("result").values()] == [1, 4]
    Path("code/rules.py").write_text(RULES.replace("place, 1", "place, 10"))
    assert "the code or the settings of Fixed(place=0)" in tsfast(command)[2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (":Fixed", "", 'must read "file.py:name"'),
        (":Fixed", ":Fixd", "rules.py has no 'Fixd'"),
        ("rules.py", "absent.py", "loading code/absent.py gave FileNotFoundError"),
        ('Fixed"', 'Fixed", arguments = {place = 14}', "IndexError: tuple index out of range (in run 0, round 1,"),
    ],
)
def test_an_error_in_a_users_code_is_one_line(tsfast, rules, old, new, cause):
    status, _, err = tsfast("run e.toml", OWN.replace(old, new))
    assert (status, err.count("\n")) == (1, 1) and cause in err


@pytest.mark.slow
@pytest.mark.long
def test_a_users_files_travel_to_workers_that_cannot_see_them(tsfast, rules, dask_client):
    index = '{type = "IndexPolicy", index = "arithmetic:index", arguments = {k = -1}}'
    text = OWN.replace("policy = {", "policies = [{").replace('Fixed"}', f'Fixed"}}, {index}]')
    assert tsfast(f"run e.toml -o result --scheduler {dask_client.scheduler.address}", text)[0] == 0
    assert [result.plays.max() for result in ts.load("result").values()] == [100, 7]


@pytest.mark.parametrize(
    ("table", "truth"),
    [
        ('{type = "BetaPrior", n_arms = 6, a = 3}', ts.BetaPrior(6, 3)),
        (f'{{type = "Truths", truths = {np.array([TRUTH, TRUTH[::-1]]).tolist()}}}', ts.Truths([TRUTH, TRUTH[::-1]])),
    ],
    ids=["prior", "list"],
)
def test_a_truth_for_each_run(tsfast, table, truth):
    assert tsfast("run e.toml -o result", SHORT.replace("[0.2, 0.2, 0.36, 0.36, 0.488, 0.5904]", table))[0] == 0
    assert_same_arrays(ts.load("result"), ts.simulate(PROBLEM, truth, 100, runs=2, seed=0))
    assert "each run has its own" in tsfast("analyze result")[2]


@pytest.mark.parametrize("name", ["own_rules.py", "own_constants.py", "means.npy", "other.png"])
def test_no_output_replaces_an_input(tsfast, name, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "own_constants", raising=False)
    Path("own_constants.py").write_text("")
    Path("own_rules.py").write_text(
        "import own_constants\nclass First:\n    def __init__(self, problem, rng): pass\n"
        "    def select(self): return (0,)\n    def update(self, action, observation): pass\n"
    )
    for array in "means.npy", "other.png":
        with open(array, "wb") as stream:
            np.save(stream, [0.3, 0.6])
    text = """horizon = 5
output = "result"
policy = { type = "CustomPolicy", factory = "own_rules.py:First" }
problem = { type = "SubsetProblem", size = 1, feedback = "full", prior = { type = "BetaPrior", n_arms = 2 } }
sweep = { "truth.file" = ["means.npy", "other.png"] }
"""
    before = Path(name).read_bytes()
    assert tsfast("run e.toml", text)[0] == 0
    for command in "run e.toml --csv", "run e.toml -o", "plot e.toml -o":
        status, _, err = tsfast(f"{command} {name}")
        assert status == 1 and Path(name).read_bytes() == before
        assert ("not a tsfast file" if before and command == "run e.toml -o" else "already uses that file") in err
