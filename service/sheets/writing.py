"""Writes CSV whose text no spreadsheet runs as a formula.

It works a column at a time, as the `csv` module is slow to write numbers.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby, repeat
from typing import Any, TypeAlias

import msgspec
import orjson

Cells: TypeAlias = list[str] | str
"""A column as it stands in the file: a cell for each row, or the one cell that all rows have."""

_FORMULA = re.compile(r'(?<![^;\t\r\n])(?=(?:"|[^\S\t\r\n])*+[-=+@\t\r\uff0d\uff1d\uff0b\uff20])')
"""Where a formula could start: also after a semicolon or a tab, at which some spreadsheets cut any line."""
_SPECIAL = re.compile(r'[,;"\t\r\n]')
_ODD_START = re.compile(r"\n[^\w\n]")
_AS_JSON_LINES = msgspec.json.Encoder().encode_lines


def write_lines(columns: Iterable[Cells], rows: int) -> list[str]:
    """A line without its ending for each row."""
    parts: list[Iterable[str]] = []
    for kind, run in groupby(columns, type):
        alike = list(run)
        parts += [repeat(",".join(map(str, alike)), rows)] if kind is str else alike
    return list(map(",".join, zip(*parts, strict=True)))


def cells_of(column: Sequence[Any]) -> Cells:
    """For text, numbers, flags, dates and None."""
    if column[0] is column[-1] and column.count(column[0]) == len(column):
        return _cell(column[0])
    kinds = set(map(type, column))
    if str not in kinds:
        return _plain(column)
    if len(kinds) == 1 and _are_harmless(column):
        return [f'"{text}"' if "," in text else text for text in column]
    return list(map({value: _cell(value) for value in set(column)}.__getitem__, column))


def json_cells(column: Sequence[Sequence[object] | None]) -> Cells:
    """For lists and None. Semicolons are escaped, so that no formula can start within a cell."""
    if not any(column) and column.count(column[0]) == len(column):
        return "" if column[0] is None else "[]"
    lines = _AS_JSON_LINES(column).decode().replace(";", "\\u003b").replace('"', '""').split("\n")[:-1]
    return [f'"{line}"' if '"' in line or "," in line else "" if line == "null" else line for line in lines]


def _are_harmless(texts: Sequence[str]) -> bool:
    """Whether none has a formula, or anything but a comma that needs quotes."""
    lines = "\n" + "\n".join(texts)
    return lines.count("\n") == len(texts) and not (any(map(lines.__contains__, ';"\t\r')) or _ODD_START.search(lines))


def _plain(values: Sequence[Any]) -> list[str]:
    return orjson.dumps(values)[1:-1].decode().replace("null", "").replace('"', "").split(",")


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else _plain([value])[0]
    value = _FORMULA.sub("'", value)
    return '"' + value.replace('"', '""') + '"' if _SPECIAL.search(value) else value
