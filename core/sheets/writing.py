"""Writes CSV whose text no spreadsheet runs as a formula."""

import re
from collections.abc import Iterable, Sequence
from types import NoneType
from typing import Any

import orjson

_FORMULA = re.compile(r'(^|[;\t\r\n])(?=(?:"|[^\S\t\r\n])*+[-=+@\t\r\uff0d\uff1d\uff0b\uff20])')
"""Where a formula could start: also after a semicolon or a tab, at which some spreadsheets cut any line."""
_SPECIAL = re.compile(r'[,;"\t\r\n]')


def write_lines(rows: Iterable[Sequence[Any]]) -> list[str]:
    """A line without its ending for each row of text, numbers, flags, dates and None.

    It works a column at a time, as the `csv` module is slow to write numbers.
    """
    return list(map(",".join, zip(*map(_cells, zip(*rows, strict=True)), strict=True)))


def json_cell(content: object) -> str:
    """JSON that needs no guarding, and so reads back exactly."""
    return orjson.dumps(content).decode().replace(";", "\\u003b")


def _cells(column: Sequence[Any]) -> Iterable[str]:
    kinds = set(map(type, column))
    if kinds == {NoneType}:
        return [""] * len(column)
    if str not in kinds:
        return _plain(column)
    cells = {value: _text(value) if type(value) is str else _plain([value])[0] for value in set(column)}
    return map(cells.__getitem__, column)


def _plain(values: Sequence[Any]) -> list[str]:
    return orjson.dumps(values)[1:-1].decode().replace("null", "").replace('"', "").split(",")


def _text(text: str) -> str:
    if text[:1].isalnum() and text.isprintable() and ";" not in text and '"' not in text:
        return f'"{text}"' if "," in text else text
    text = _FORMULA.sub(r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text
