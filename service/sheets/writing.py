"""Writes CSV whose text no spreadsheet runs as a formula."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

_FORMULA = re.compile(r'(?<![^;\t\r\n])(?=(?:"|[^\S\t\r\n])*+[-=+@\t\r\uff0d\uff1d\uff0b\uff20])')
"""Where a formula could start: also after a semicolon or a tab, at which some spreadsheets cut any line."""
_SPECIAL = re.compile(r'[,;"\t\r\n]')


def write_lines(rows: Iterable[Sequence[Any]]) -> list[str]:
    """A line without its ending for each row of text, numbers, flags, dates and None.

    It works a column at a time, as the `csv` module is slow to write numbers.
    """
    return list(map(",".join, zip(*map(_cells, zip(*rows, strict=True)), strict=True)))


def json_cell(content: object) -> str:
    """JSON with its semicolons escaped, so that the guard against formulas leaves it as it is."""
    return orjson.dumps(content).decode().replace(";", "\\u003b")


def _cells(column: Sequence[Any]) -> Iterable[str]:
    if column[0] is column[-1] and column.count(column[0]) == len(column):
        return [_cell(column[0])] * len(column)
    if str not in set(map(type, column)):
        return _plain(column)
    return map({value: _cell(value) for value in set(column)}.__getitem__, column)


def _plain(values: Sequence[Any]) -> list[str]:
    return orjson.dumps(values)[1:-1].decode().replace("null", "").replace('"', "").split(",")


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return _plain([value])[0]
    if (value[:1].isalnum() or value[:1] == "[") and value.isprintable() and ";" not in value:  # so it has no formula
        return '"' + value.replace('"', '""') + '"' if "," in value or '"' in value else value
    value = _FORMULA.sub("'", value)
    return '"' + value.replace('"', '""') + '"' if _SPECIAL.search(value) else value
