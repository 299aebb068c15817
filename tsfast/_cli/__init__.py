"""The `tsfast` command: its arguments, and its errors as one line each. It may import any other folder."""

from __future__ import annotations

import argparse
import codecs
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from tsfast._results.tables import FORMATS
from tsfast._running.output import NotStoredWarning
from tsfast._version import __version__

from . import commands

SYMBOLS = {"±": "+/-", "×": "x", "–": "-", "′": "'", "″": "''", "≤": "<=", "≥": ">=", "⌈": "ceil(", "⌉": ")"}
EXAMPLE = """\
an experiment file:

  horizon = 1e12
  runs = 200
  seed = 0
  truth = [0.2, 0.2, 0.36, 0.36, 0.488, 0.5904]

  [problem]
  type = "SubsetProblem"
  size = 2
  feedback = "max"
  prior = { type = "geometric_grid", n_arms = 6, beta = 0.8, levels = 4 }
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser("tsfast", description="Fast, exact Thompson sampling for complex bandits.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"tsfast {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="{run,analyze,plot}")

    def command(name: str, summary: str, reads: str, epilog: str | None = EXAMPLE) -> argparse.ArgumentParser:
        layout = argparse.RawDescriptionHelpFormatter
        sub = subparsers.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=layout, allow_abbrev=False
        )
        sub.add_argument("file", type=Path, help=reads)
        sub.set_defaults(command=getattr(commands, name))
        return sub

    run = command("run", "simulate an experiment file, and print its table", "a TOML experiment file")
    run.add_argument("-o", "--output", type=Path, help="store runs here as they finish; the same command resumes")
    run.add_argument("--csv", type=Path, help="also write every run's curves as CSV")
    run.add_argument("--format", choices=FORMATS, default="text", help="of the table (default: text)")
    run.add_argument("--workers", type=int, help="threads (default: one for each core)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="play the runs on the Dask scheduler at this address")
    run.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: on long work in a terminal)"
    )

    analyze = command("analyze", "print an experiment's geometry and regret bounds", "an experiment file or a result")
    analyze.add_argument("--horizon", type=float, help="the horizon of the bounds (default: the file's)")
    analyze.add_argument("--epsilon", type=float, default=0.1, help="the bounds' ε (default: 0.1)")
    analyze.add_argument("--time-limit", type=float, default=10, metavar="SECONDS", help="for C(log T) (default: 10)")

    plot = command(
        "plot",
        "draw a stored result, or what an unfinished job has so far",
        "a result, or an experiment file that names its output",
        None,
    )
    plot.add_argument("-o", "--output", type=Path, help="the image (default: the file's name, ending in .png)")
    plot.add_argument("--quantity", help="regret (the default), regret_per_round, reward, or anything else recorded")
    plot.add_argument("--quantiles", type=float, nargs=2, metavar=("LOW", "HIGH"), help="of the runs, for the band")
    plot.add_argument("--xscale", choices=("linear", "log"), help="(default: whichever suits the values)")
    plot.add_argument("--x", metavar="PARAMETER", help="draw the final value against this parameter of a sweep")
    plot.add_argument("--hist", action="store_true", help="draw a histogram of the runs' final values")
    plot.add_argument("--bounds", action="store_true", help="add the regret bounds that apply")
    return parser


def _spell_out(error: Any) -> tuple[str, int]:
    """Stand in for a character that a legacy console lacks."""
    character = error.object[error.start]
    name = unicodedata.name(character, "").split()
    spelt = name[-1].lower() if name[:1] == ["GREEK"] else ascii(character)[1:-1]
    spelt = spelt.title() if name[:2] == ["GREEK", "CAPITAL"] else spelt
    return SYMBOLS.get(character, spelt), error.start + 1


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """On a line of its own, clear of any progress bar."""
    from tqdm import tqdm

    tqdm.write(f"tsfast: warning: {category.__name__}: {' '.join(str(message).split())}", sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    codecs.register_error("tsfast", _spell_out)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="tsfast")
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", NotStoredWarning)  # here there is no caller to hand the runs to
            warnings.showwarning = _show_warning
            arguments.command(arguments)
    except KeyboardInterrupt:
        print("tsfast: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        is_file_error = isinstance(error, OSError) and error.filename
        cause = f"{error.filename}: {error.strerror}" if is_file_error else str(error)  # type: ignore[attr-defined]
        if not isinstance(error, ValueError | TypeError | OSError | RuntimeError | ImportError | MemoryError | Warning):
            cause = f"{type(error).__name__}: {cause}"  # from a user's code, whose message may say little alone
        print(f"tsfast: error: {' '.join(cause.split()) or type(error).__name__}", file=sys.stderr)
        return 1
    return 0
