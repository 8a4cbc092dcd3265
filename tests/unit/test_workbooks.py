"""A workbook gives the values of its cells, and a harmful one an error that names the cause."""

import datetime as dt
import struct

import pytest

from goalfolio.core.base.errors import BodyTooLarge, InvalidInput
from goalfolio.service.sheets import HoldingsLayout, read_holdings
from tests.workbooks import sheet_data, workbook

TABLE = [["cash", "stock"], [1, 2]]
CORNERS = '<sheetData><row><c r="A1"><v>1</v></c></row><row><c r="{}"><v>1</v></c></row></sheetData>'
ONE_TEXT_EVERYWHERE = workbook(
    "<sheetData>" + '<row><c t="s"><v>0</v></c></row>' * 5000 + "</sheetData>",
    parts={"xl/sharedStrings.xml": f"<sst><si><t>{'x' * 500_000}</t></si></sst>"},
)


def read(file, **layout):
    return read_holdings(file, HoldingsLayout(**layout), 1000, 1_000_000).rows


@pytest.mark.parametrize("layout", [{}, {"decimal": "comma"}])
def test_cells_keep_their_values_and_rows_their_numbers(layout):
    day = dt.date(2027, 4, 3)
    rows = [[], [None, "Two\nlines"], [None, "id", "date", "cash", "stock", "basis"], [None, 100, day, -1.125, 2e-7, 3]]
    rows += [[], [None, 'a;"b"', "2027-04-03", "3.000", "1,5", 0.5]]
    assert [(row.line, row.values) for row in read(workbook([["Notes"]], [], rows), **layout)] == [
        (4, {"id": "100", "date": day, "cash": -1.125, "stock": 2e-7, "basis": 3}),
        (6, {"id": 'a;"b"', "date": day, "cash": 3000, "stock": 1.5, "basis": 0.5}),
    ]


def test_a_number_does_not_decide_how_text_is_read():
    with pytest.raises(InvalidInput, match="could be 3"):
        read(workbook([["cash", "stock"], ["3.000", 1.5]]))


def understated(file):
    """The last part claims to have ten bytes."""
    at = file.rindex(b"PK\x01\x02") + 24
    return file[:at] + struct.pack("<I", 10) + file[at + 4 :]


HARMFUL = {
    "cut short": (workbook(TABLE)[:-40], "damaged"),
    "broken XML": (workbook("<sheetData><row><c"), "damaged"),
    "understated size": (understated(workbook(sheet_data(TABLE) + " " * 5_000_000)), "damaged"),
    "declared range": (workbook('<dimension ref="A1:XFD1048576"/>' + sheet_data(TABLE)), "1,048,576 rows by 16,384"),
    "far corner": (workbook(CORNERS.format("XFD1048576")), "range"),
    "wide": (workbook(CORNERS.format("XFD700")), "range"),
    "one text everywhere": (ONE_TEXT_EVERYWHERE, "too large"),
    "two tables": (workbook(TABLE, TABLE), '"Sheet1" and "Sheet2"'),
    "no such column": (workbook([["cash", "bonds"]]), 'no column "stock"'),
    "empty": (workbook([]), "no header"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(100), "xls workbook"),
}


@pytest.mark.parametrize("name", HARMFUL)
def test_a_workbook_that_cannot_be_read_is_refused_by_its_cause(name):
    file, words = HARMFUL[name]
    with pytest.raises(InvalidInput, match=words):
        read(file)


def test_a_workbook_that_inflates_past_the_limit_is_refused():
    with pytest.raises(BodyTooLarge, match=r"max_workbook_bytes \(1,000,000\)"):
        read(workbook(sheet_data(TABLE) + " " * 1_000_000))
