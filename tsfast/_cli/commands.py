"""What each command does."""

from __future__ import annotations

import contextlib
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import tsfast
from tsfast._base import checks
from tsfast._base.caller import warn
from tsfast._results.truths import AnyPrior, Truths
from tsfast._running import dispatch
from tsfast._running.job import Job
from tsfast._storage import archive, files
from tsfast._storage.recipe import digest

from .experiment_file import ExperimentFile
from .text import ARCHIVE

CONNECT_SECONDS = 10
DOTS_AN_INCH = 200


def _check_target(path: Path, *others: Path | None) -> None:
    """Refuse now what would fail, or destroy an input, once the work is done."""
    if not path.resolve().parent.is_dir() or path.is_dir():
        raise ValueError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    files.check_writable(path)
    _check_unused(path, *others)


def _check_unused(path: Path, *others: Path | None) -> None:
    """The user's code, and all that it has imported, is in use too."""
    is_used = any(other and other.resolve() == path.resolve() for other in others)
    if not is_used and path.is_file():
        code = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
        is_used = any(other and Path(other).is_file() and path.samefile(other) for other in (*others, *code))
    if is_used:
        raise ValueError(f"cannot write {path}: this command already uses that file")


def _say(text: object, beside: Path | None) -> None:
    """Print, but not into the middle of a file that is going to standard output."""
    print(text, file=sys.stderr if beside and files.descriptor_of(beside) == 1 else sys.stdout)


def run(arguments: Namespace) -> None:
    with checks.naming(arguments.file):
        file = ExperimentFile(arguments.file)
        job, output = file.job(), arguments.output or file.output
    if output and output.is_file() and not output.stat().st_size:  # a job replaces no other file but its own
        _check_unused(output, *file.inputs())
    if arguments.csv:
        _check_target(arguments.csv, output, *file.inputs())
    with contextlib.ExitStack() as stack:
        client, workers = None, file.settings.get("workers")
        if arguments.scheduler:
            connect = checks.optional("distributed", "dask").Client
            client, workers = stack.enter_context(connect(arguments.scheduler, timeout=CONNECT_SECONDS)), None
        workers = workers if arguments.workers is None else arguments.workers
        outcome = dispatch.complete(job, workers, client, output, arguments.progress).outcome()
    _say(outcome.summary(arguments.format), arguments.csv)
    if arguments.csv:
        outcome.to_csv(arguments.csv)


def _is_saved(path: Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(len(ARCHIVE)) == ARCHIVE


def _load_results(path: Path, partial: bool = False) -> Any:
    stored = archive.read(path)
    if isinstance(stored, Job):
        if not partial or (outcome := stored.outcome()) is None:
            raise ValueError(f"{path} holds {stored}")
        drawn = outcome.runs if isinstance(outcome, tsfast.Result) else sum(each.runs for each in outcome.values())
        warn(f"{path} holds an unfinished job: the plot has {drawn:,} of its {stored.total:,} runs")
        return outcome
    if not isinstance(stored, tsfast.Result | tsfast.Comparison):
        raise ValueError(f"{path} holds a saved {type(stored).__name__}, not a result")
    return stored


def analyze(arguments: Namespace) -> None:
    if _is_saved(arguments.file):
        stored = _load_results(arguments.file)
        results = {"": stored} if isinstance(stored, tsfast.Result) else stored
        points = {"": {}} if isinstance(stored, tsfast.Result) else stored.parameters
        cases = [(points[k], r.problem, r.truth, r.horizon, r.policy) for k, r in results.items()]
    else:
        with checks.naming(arguments.file):
            file = ExperimentFile(arguments.file)
            cases = [
                (case.point, case.problem, case.required("truth"), case.settings.get("horizon"), policy)
                for case in file.cases()
                for policy in file.policies(case).values()
            ]
    reported: list[str] = []
    for point, problem, truth, horizon, policy in cases:
        if isinstance(truth, AnyPrior | Truths):
            raise ValueError(f"bounds are for one truth, but with {truth!r} each run has its own")
        if isinstance(truth, tsfast.Phases | tsfast.Samples):
            raise ValueError(f"bounds are for one truth that never changes and follows the model, not for {truth!r}")
        ties, horizon = getattr(policy, "ties", "random"), horizon if arguments.horizon is None else arguments.horizon
        if (key := digest((problem, truth, ties, horizon))) in reported:  # policies share their problem's bounds
            continue
        analysis = tsfast.analyze(problem, truth, ties)
        bounds = "" if horizon is None else analysis.report(horizon, arguments.epsilon, time_limit=arguments.time_limit)
        title = ", ".join(f"{name} = {value}" for name, value in point.items())
        print("\n" * bool(reported) + "\n\n".join(filter(None, [title and f"== {title}", str(analysis), bounds])))
        reported.append(key)


def _draw(stored: Any, arguments: Namespace) -> Any:
    options = {name: value for name in ("x", "quantiles", "bounds") if (value := getattr(arguments, name))}
    if arguments.hist and options:
        raise ValueError(f"--hist cannot go with --{next(iter(options))}")
    if "x" in options and isinstance(stored, tsfast.Result):
        raise ValueError(f"--x needs a sweep, but {arguments.file} has a single result")
    return (stored.hist if arguments.hist else stored.plot)(arguments.quantity, xscale=arguments.xscale, **options)


def plot(arguments: Namespace) -> None:
    source, inputs = arguments.file, [arguments.file]
    if not _is_saved(source) and source.suffix.lower() == ".toml":
        with checks.naming(source):
            file = ExperimentFile(source)
            source, inputs = file.output, file.inputs()
            if source is None or not source.exists():
                raise ValueError("it has no stored result: use `tsfast run --output FILE`, and plot that file")
    image = arguments.output or arguments.file.with_suffix(".png")
    _check_target(image, source, *inputs)
    stored = _load_results(source, partial=True)
    checks.optional("matplotlib", "plot").use("Agg")
    figure = _draw(stored, arguments).figure
    with files.writing(image) as stream:
        figure.savefig(stream, format=image.suffix[1:].lower() or "png", dpi=DOTS_AN_INCH)
    _say(f"The plot is in {image}", image)
