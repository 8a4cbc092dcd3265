"""A program that turns the xlsx workbook on its standard input into CSV. It answers in JSON.

It runs as a process of its own, with little memory: calamine ends its process when an allocation fails, and a file of a
few bytes can ask for gigabytes. It imports nothing of Goalfolio, so that it starts quickly.
"""

import csv
import html
import io
import json
import math
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import partial

from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

MAX_CELLS = 10_000_000
"""In a sheet, from A1 to its last row and column, empty or not."""

_DECLARED_RANGE = re.compile(rb"""<(?:\w{1,20}:)?dimension\s+ref=["'][A-Z0-9]{2,20}:([A-Z]{1,7})([0-9]{1,20})["']""")
_STALE_RESULTS = re.compile(
    rb"""<(?:\w++:)?calcPr\b[^<>]*?\b(?:fullCalcOnLoad\s*=\s*["'][1t]|calcCompleted\s*=\s*["'][0f])"""
)
"""A program that writes formulas but cannot calculate them sets this, and stores 0 or an old result in their cells."""
_FORMULA_CELL = re.compile(
    rb"<(?P<ns>(?:\w++:)?)c(?P<attributes>\s[^<>]*+|)(?<!/)>\s*+"
    rb"(?P<formula><(?P=ns)f\b[^<>]*+>)(?P<rest>(?:[^<]++|<(?!/?(?P=ns)c\b))*+)</(?P=ns)c>"
)
_RESULT = re.compile(rb"<(?:\w++:)?(?:v\b[^<>]*+>\s*+[^<]|is\b)")
_EMPTY_RESULT = re.compile(rb"<(?:\w++:)?v\b")
_FORMAT_CODE = re.compile(rb"""(?<=\sformatCode=)(?:"[^"]*+"|'[^']*+')""")
_NOT_OF_A_NUMBER = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].|(?<!r)s]?[.,]0+')
"""In a format: quoted text, a colour or locale, an escaped character, and the fraction of a second."""


class Refused(Exception):
    """Its arguments are a cause, for which `workbooks.py` has the words, and what those words quote."""


def main(max_bytes: int) -> None:
    _limit_memory(512 * 1024**2 + 8 * max_bytes)
    answer: dict[str, object]
    try:
        answer = {"sheets": _sheets(_unpacked(sys.stdin.buffer.read(), max_bytes), max_bytes)}
    except Refused as refusal:
        answer = {"cause": refusal.args[0], "quoted": refusal.args[1]}
    except MemoryError:
        answer = {"cause": "memory", "quoted": ""}
    except Exception as error:  # the readers of zip, deflate and XML each have errors of their own
        answer = {"cause": "memory" if "Cell limit" in str(error) else "damaged", "quoted": str(error)}
    sys.stdout.write(json.dumps(answer))


def _limit_memory(most: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _unpacked(data: bytes, max_bytes: int) -> io.BytesIO:
    """The archive without compression, and with the formats and formulas mended that calamine would misread."""
    plain = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(plain, "w") as copy:
        if sum(part.file_size for part in archive.infolist()) > max_bytes:
            raise Refused("size", "")
        stale = any(_STALE_RESULTS.search(content) for _, content in _parts(archive, "workbook.xml"))
        for name, content in _parts(archive):
            if declared := _DECLARED_RANGE.search(content, 0, 10_000):
                letters = enumerate(reversed(declared[1]))
                _check_range(int(declared[2]), sum((letter - ord("A") + 1) * 26**place for place, letter in letters))
            if name.lower().endswith("styles.xml"):
                copy.writestr(name, _FORMAT_CODE.sub(_plain_format, content))
            elif b"<f" in content or b":f" in content:  # a search that spares most large sheets the slower one
                copy.writestr(name, _FORMULA_CELL.sub(partial(_checked_formula, stale=stale), content))
            else:
                copy.writestr(name, content)
    plain.seek(0)
    return plain


def _parts(archive: zipfile.ZipFile, ending: str = "") -> Iterator[tuple[str, bytes]]:
    """No part is inflated beyond the size that it declares."""
    for part in archive.infolist():
        if part.filename.lower().endswith(ending):
            with archive.open(part) as stream:
                yield part.filename, stream.read(part.file_size + 1)


def _plain_format(quoted: re.Match[bytes]) -> bytes:
    """Calamine takes the H of `#,##0.00 CHF` for an hour. A format with places for digits and no year is a number's."""
    code = _NOT_OF_A_NUMBER.sub("", html.unescape(quoted[0][1:-1].decode(errors="replace")).lower())
    return b'"0"' if re.search("[#0?]|general", code) and "yy" not in code else quoted[0]


def _checked_formula(cell: re.Match[bytes], *, stale: bool) -> bytes:
    """A formula with no result to trust becomes text that names its cell, and so fails like an error such as #N/A."""
    is_text = _attribute(b"t", cell["attributes"]) == b"str"
    if not stale and (_EMPTY_RESULT if is_text else _RESULT).search(cell["rest"]):
        return cell[0]
    if _attribute(b"t", cell["formula"]) != b"shared" and b":" in (cells := _attribute(b"ref", cell["formula"])):
        raise Refused("formula", cells.decode())  # the other cells of an array formula do not show that they are
    ns, place = cell["ns"], _attribute(b"r", cell["attributes"])
    at, text = b' r="%b"' % place if place else b"", b"#%b: formula never calculated" % place
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (ns, at, ns, text, ns, ns)


def _attribute(name: bytes, tag: bytes) -> bytes:
    found = re.search(rb"""\s%b\s*=\s*["']([\w:$]*)""" % name, tag)
    return found[1] if found else b""


def _check_range(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise Refused("range", f"{rows:,} rows by {columns:,} columns, over {MAX_CELLS:,} cells")


def _sheets(archive: io.BytesIO, room: int) -> dict[str, str]:
    workbook, texts = CalamineWorkbook.from_filelike(archive), {}
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            texts[sheet.name] = _csv(workbook.get_sheet_by_name(sheet.name, load_merged_cells=False), room)
            # A character can take four bytes in memory, and twelve in the JSON that the API reads.
            if (room := room - max(sys.getsizeof(texts[sheet.name]), len(json.dumps(texts[sheet.name])))) < 0:
                raise Refused("size", "")
    return texts


def _csv(sheet: CalamineSheet, room: int) -> str:
    """A line for each row from the first, so that a line's number is that of its row."""
    if sheet.end is None:
        return ""
    _check_range(sheet.end[0] + 1, sheet.end[1] + 1)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    for row in sheet.to_python(skip_empty_area=False, preserve_errors=True):
        writer.writerow(() if row.count("") == len(row) else map(_cell, row))
        if text.tell() > room:
            raise Refused("size", "")
    return text.getvalue()


def _cell(value: object) -> str:
    """A number gets no decimal mark: 1.125 is 1125E-3. It then reads the same however the text cells write theirs."""
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer():
            return str(int(value))
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}E{exponent}"
    if isinstance(value, CellError):
        value = value.value
    return str(value).replace("\r", " ").replace("\n", " ").replace("\x00", "").replace("\ufeff", "")


if __name__ == "__main__":
    main(int(sys.argv[1]))
