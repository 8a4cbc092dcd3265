"""A file with a row for each holding gives the accounts that it means, and never one with a holding missing."""

import csv
import io
import random

import pytest

from goalfolio.core.base.errors import InvalidInput
from tests.sheets import read_sheet

FUNDS = ["US", "BOND", "Total Market"]
HEADER = "id,fund,shares,price,value\n"


def read(file, **layout):
    return read_sheet(file, FUNDS, **{"fund_column": "fund", "cash_funds": "Sweep"} | layout)


def held(row):
    assert row.faults == ()
    return row.values["cash"], {each["fund"]: each["value"] for each in row.values["holdings"]}


@pytest.mark.parametrize(
    ("footer", "reasons"),
    [
        (",Account Total,--,--,30\n", ["total"]),
        (",,,,30\n", ["total"]),
        ("A,,,,30\n", ["total"]),
        ("A,Smith total,,,30\n", ["total"]),
        ("\nDepotwert,EUR,30\n", ["total"]),
        ("\nDepotwert,EUR,30,,\n", ["total"]),
        ("\n30,EUR,Depotwert,,\n", ["total"]),
        ("Not advice.,,,,\nPrices of March 1, 2027\n", ["remark"] * 2),
        ("\nid,day,fund\nA,2027-01-05,US\n", ["other_table"] * 2),
        ("\nTrades\nWho,What,How many,At,Sum\nA,US,1,10,10\n", ["remark", "other_table", "other_table"]),
    ],
)
def test_what_is_no_holding_is_left_out_and_named(footer, reasons):
    sheet = read(f"My positions\n\n{HEADER}A,us,1,10,10\nA,sweep,--,n/a,20\n{footer}")
    assert list(map(held, sheet.rows)) == [(20, {"US": 10})]
    assert [each.reason for each in sheet.left_out] == ["title", *reasons]
    assert sheet.left_out[-1].line == 5 + footer.count("\n")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("A,BOND,1,1,000,1,000", "has 7"),
        ("A,BOND,5", "has 3"),
        ("\nA,BOND", "has 2"),
        ("A,BOND,,,soon", 'line 4 ("BOND")'),
        ("A,Sweep,,,--", "required for cash"),
        ("A,,,,7", "names no fund"),
        ("A,US,1,11,11", "price: differs between lines 3 and 4"),
        (",BOND,1,5,5", "line 4 has no id"),
    ],
)
def test_a_holding_that_cannot_be_read_fails_its_account_alone(line, words):
    before, account, *_, after = read(f"{HEADER}B,US,1,10,10\nA,US,1,10,10\n{line}\nC,US,2,10,20\nC,Sweep,,,0").rows
    assert words in str(account.faults[0])
    assert [held(before), held(after)] == [(0, {"US": 10}), (0, {"US": 20})]


def test_a_fund_of_the_plan_is_never_a_total_or_a_remark():
    [row] = read("fund,value\nUS,5\nSweep,5\nTotal Market,10\n\nBOND,\nNot advice,\n").rows
    assert held(row) == (5, {"US": 5, "Total Market": 10, "BOND": None})


def test_padded_remarks_do_not_make_a_trailing_separator_look_like_a_slip():
    [row] = read("fund,value,kind\nTotal\u00a0Market,$5,x,\nSweep,$6,x,\n\nNot advice,,\nNo offer,,\n").rows
    assert held(row) == (6, {"Total Market": 5})


def test_cash_comes_from_its_rows_a_column_or_the_parameter():
    assert held(read('name,fund,value\n"Cash, EUR",,5\nIndex,US,5\n', cash_funds='"Cash, EUR"').rows[0]) == (
        5,
        {"US": 5},
    )
    assert held(read("cash,fund,value\n7,US,1\n7,US,2\n", cash_funds=None).rows[0]) == (7, {"US": 3})
    assert held(read("fund,value\nUS,1\n", cash_funds=None, cash=4).rows[0]) == (4, {"US": 1})
    assert "given twice" in str(read("fund,value\nSweep,1\n", cash=4).rows[0].faults)
    unknown, missing = read("fund,value\nSweep,1\n", cash_funds=None).rows[0].faults
    assert '"Sweep" is no fund' in unknown.detail
    assert "cash_funds" in missing.detail


def test_parameters_of_the_other_kind_of_sheet_are_refused():
    with pytest.raises(InvalidInput, match="stock_column: cannot go with fund_column"):
        read("fund,value\nUS,1\n", stock_column="value")
    with pytest.raises(InvalidInput, match=r"cash_funds: .* fund_column"):
        read_sheet("cash,stock\n1,2\n", cash_funds="Sweep")
    with pytest.raises(InvalidInput, match="no holdings"):
        read("fund,value\nTotal,0\n")


@pytest.mark.parametrize("seed", range(30))
def test_shuffled_lots_add_up_to_their_accounts(seed):
    draw = random.Random(seed)
    lots = [(draw.choice("ABC"), draw.choice([*FUNDS, "Sweep"]), draw.randrange(10**8)) for _ in range(20)]
    marks, file = str.maketrans(",.", draw.choice([",.", ".,"])), io.StringIO()
    writer = csv.writer(file, delimiter=draw.choice(",;\t"))
    writer.writerow(["id", "fund", "value"])
    for name, fund, cents in [*lots, ("", "Total", sum(lot[2] for lot in lots))]:
        writer.writerows([[]] * draw.randrange(2) + [[name, fund, f"{cents / 100:,.2f}".translate(marks)]])
    rows = read(file.getvalue()).rows
    assert [row.values["id"] for row in rows] == list(dict.fromkeys(lot[0] for lot in lots))
    for row in rows:
        own = [lot for lot in lots if lot[0] == row.values["id"]]
        sums = {fund: sum(lot[2] for lot in own if lot[1] == fund) / 100 for _, fund, _ in own}
        assert held(row) == (sums.pop("Sweep", 0), sums)


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#NV"])
@pytest.mark.parametrize(
    "line", ["A,,,,{}", ",,,,{}", "\n,,,,{}", "A,,{},,", "A,Total,,,{}", ",Total,1,,{}", "\nTotal value:,{}"]
)
def test_a_spreadsheets_error_in_place_of_an_amount_fails_the_account(line, error):
    account, *_ = read(f"{HEADER}A,US,1,10,10\nA,Sweep,,,20\n{line.format(error)}").rows
    assert f"line {4 + line.count(chr(10))}" in str(account.faults[0])


@pytest.mark.parametrize("line", ["Yield,,,#DIV/0!,", "A,Total,,#DIV/0!,30", "A,Total,,,--"])
def test_an_error_beside_the_amounts_does_no_harm(line):
    assert list(map(held, read(f"{HEADER}A,US,1,10,10\nA,Sweep,,,20\n{line}").rows)) == [(20, {"US": 10})]
