"""Results as long tables, for pandas and as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._storage import files

Columns = dict[str, Any]  # an array has an entry for each row; anything else is the same in every row

ROWS_AT_A_TIME = 10_000


def spread(name: str, array: np.ndarray) -> Columns:
    """One column, or a numbered one for each entry of a second axis."""
    return {name: array} if array.ndim == 1 else {f"{name}_{i}": column for i, column in enumerate(array.T)}


def _filled(table: Columns, names: list[str], rows: slice) -> list[Any]:
    count = len(table["run"][rows])
    columns = (table.get(name) for name in names)
    return [column[rows] if isinstance(column, np.ndarray) else [column] * count for column in columns]


def _names(tables: list[Columns]) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table))


def to_pandas(tables: list[Columns]) -> Any:
    pandas, names = checks.optional("pandas", "pandas"), _names(tables)
    frames = [pandas.DataFrame(dict(zip(names, _filled(table, names, slice(None)), strict=True))) for table in tables]
    return pandas.concat(frames, ignore_index=True)


def to_csv(tables: list[Columns], path: Any) -> None:
    names = _names(tables)
    with files.writing(files.check_path("path", path)) as stream:
        stream.write(_lines([map(_cell, names)]))
        for table in tables:
            cells = {name: v if isinstance(v := table.get(name), np.ndarray) else _cell(v) for name in names}
            for start in range(0, len(table["run"]), ROWS_AT_A_TIME):
                columns = _filled(cells, names, slice(start, start + ROWS_AT_A_TIME))
                texts = (map(str, c.tolist()) if isinstance(c, np.ndarray) else c for c in columns)
                stream.write(_lines(zip(*texts, strict=True)))


def _lines(rows: Iterable[Iterable[str]]) -> bytes:
    return "".join(",".join(row) + "\n" for row in rows).encode("utf-8", "backslashreplace")


def _cell(value: Any) -> str:
    """One cell, whichever separator a spreadsheet expects. An apostrophe keeps text from being run as a formula.

    The `csv` module leaves a carriage return unquoted before Python 3.13, unless it also ends each row with one.
    """
    text = "" if value is None else str(value)
    if isinstance(value, str) and re.match(r"\s*[-=+@]", text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
