"""A workbook gives the values of its cells, and a harmful one an error that names the cause."""

import datetime as dt
import struct
from xml.sax.saxutils import quoteattr

import pytest

from goalfolio.core.base.errors import BodyTooLarge, InvalidInput
from tests.sheets import read_sheet
from tests.workbooks import sheet_data, workbook

TABLE = [["cash", "stock"], [1, 2]]
CORNERS = '<sheetData><row><c r="A1"><v>1</v></c></row><row><c r="{}"><v>1</v></c></row></sheetData>'
ONE_TEXT_EVERYWHERE = workbook(
    "<sheetData>" + '<row><c t="s"><v>0</v></c></row>' * 5000 + "</sheetData>",
    parts={"xl/sharedStrings.xml": f"<sst><si><t>{'x' * 500_000}</t></si></sst>"},
)


def read(file, **layout):
    return read_sheet(file, **layout).rows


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


def test_an_error_or_a_formula_with_no_result_fails_its_row():
    cells = [('t="e"', "<v>#N/A</v>"), ('t="e"', "<f>1/0</f><v>#DIV/0!</v>"), ("", "<f>2*4</f><v />")]
    cells += [("", '<f t="shared" si="0"/>'), ('t="str"', "<f>Z1</f>")]
    cells += [("", "<f>2*4</f><v>8</v>"), ("", "<f>2*0</f><v>0</v>"), ('t="str"', '<f>""</f><v></v>')]
    rows = read(workbook([["cash", "stock", "withdraw"], *([1, 2, cell] for cell in cells)]))
    quoted = [fault.detail.split('"')[1] for row in rows for fault in row.faults]
    assert quoted == ["#N/A", "#DIV/0!", *(f"#C{line}: formula never calculated" for line in (4, 5, 6))]
    assert [row.values.get("withdraw") for row in rows[5:]] == [8, 0, None]


@pytest.mark.parametrize("flag", ['fullCalcOnLoad="1"', "calcId='9' fullCalcOnLoad='true'", 'calcCompleted="0"'])
def test_no_result_counts_in_a_workbook_that_asks_to_be_calculated(flag):
    rows = [["cash", "stock", "note"], [1, ("", "<f>7*9</f><v>0</v>")], [3, 4, ("", "<f>A3</f><v>0</v>")]]
    bad, good = read(workbook(rows, calculation=flag), other_columns="ignore")
    assert "#B2: formula never calculated" in bad.faults[0].detail
    assert (good.values, good.faults) == ({"cash": 3, "stock": 4}, ())


def test_a_lot_with_no_name_and_no_result_is_not_left_out_as_a_remark():
    file = workbook([["fund", "value"], ["US", 70], [None, ("", "<f>7*9</f>")]])
    with pytest.raises(InvalidInput, match="formula in B3 was never calculated"):
        read(file, fund_column="fund", cash=0)


def test_a_format_decides_only_between_number_and_date():
    numbers = ["#,##0.00 CHF", "0 USD;-0 USD", "SEK #,##0", "Rs.0", "General DKK", '[Red]0.0" days"', "? HUF"]
    days = ["[$-409]d mmm", "dd/mm hh:mm:ss.000", 'd"#"mmm', "yyyy-mm-dd 00:00"]
    codes = list(enumerate(numbers + days))
    formats = "".join(f'<numFmt numFmtId="{170 + n}" formatCode={quoteattr(code)}/>' for n, code in codes)
    uses = "".join(f'<xf numFmtId="{170 + n}"/>' for n, _ in codes)
    styles = f"<styleSheet><numFmts>{formats}</numFmts><cellXfs>{uses}</cellXfs></styleSheet>"
    cells = [(f's="{n}"', "<v>46480</v>") for n, _ in codes]
    rows = [[cell, 0] for cell in cells[: len(numbers)]] + [[0, 0, cell] for cell in cells[len(numbers) :]]
    found = read(workbook([["cash", "stock", "date"], *rows], parts={"xl/styles.xml": styles}))
    expected = [46480] * len(numbers) + [dt.date(2027, 4, 3)] * len(days)
    assert [row.values.get("date") or row.values.get("cash") for row in found] == expected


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
    "formula as an id": (workbook([["id", "cash", "stock"], [("", "<f>Z1</f>"), 1, 2]]), "formula in A2 was never"),
    "array formula": (workbook([*TABLE, [1, ("", '<f t="array" ref="B3:B9">Z1:Z7</f>')]]), "formula in B3:B9"),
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


@pytest.mark.parametrize("letter", ["é", "😀"])
def test_the_limit_counts_a_repeated_text_in_bytes(letter):
    def repeated(text):
        rows = [["cash", "stock", "note"], *[[1, 2, ('t="s"', "<v>0</v>")]] * 300]
        return workbook(rows, parts={"xl/sharedStrings.xml": f"<sst><si><t>{text * 1000}</t></si></sst>"})

    assert len(read(repeated("e"), other_columns="ignore")) == 300
    with pytest.raises(BodyTooLarge, match="max_workbook_bytes"):
        read(repeated(letter), other_columns="ignore")


@pytest.mark.parametrize("above", [False, True])
def test_a_total_that_was_never_calculated_fails_its_account(above):
    table, total = [["fund", "value"], ["US", 70]], [["Total value:" if above else "Total", ("", "<f>B9</f>")]]
    [account] = read(workbook(total + table if above else table + total), fund_column="fund", cash=0)
    assert f"#B{1 if above else 3}: formula never calculated" in account.faults[0].detail
