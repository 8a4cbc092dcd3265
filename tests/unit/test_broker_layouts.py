"""An account agrees with its file's totals and with its own prices and shares, or gets an error that says how."""

import pytest

from goalfolio.core.base.errors import InvalidInput
from tests.exports import PRICES, Export
from tests.sheets import read_sheet


def read(file, **layout):
    usual = {"fund_column": "fund"} | ({} if "cash_funds" in layout else {"cash": 0})
    return read_sheet(file, list(PRICES), **usual | layout)


def holdings(row, *names):
    assert row.faults == ()
    return {each["fund"]: tuple(map(each.get, names)) if names else each["value"] for each in row.values["holdings"]}


def accounts(file, **layout):
    return {row.values["id"]: (row.values["cash"], holdings(row)) for row in read(file, **layout).rows}


def errors(file, **layout):
    return ["; ".join(map(str, row.faults)) for row in read(file, **layout).rows]


LOTS = "note,fund,shares,value,basis\n"


@pytest.mark.parametrize(
    "rows",
    [
        "Summary,EQ,30,2400,1900\nLot,EQ,10,800,700\nLot,EQ,20,1600,1200",
        "LOT,EQ,10,800,700\nLOT,EQ,20,1600,1200\nSUMMARY,EQ,30,2400,1900\nTotal,,,2400,1900",
        "Summary,EQ,30,2400,1900\nLot,EQ,30,2400,1900",
        ",EQ,30,2400,1900\nLot 1,EQ,10,,700\nLot 2,EQ,20,,1200",
        ",EQ,10,800,700\n,EQ,20,1600,1200\nTotal,EQ,30,2400,",
        "Various,EQ,30,2400,1900\n03/05/2024,EQ,10,800,700\n9 Jun 2025,EQ,20,1600,1200",
        ",EQ,30,2400,1900\n,,10,800,700\n,,20,1600,1200",
        ",EQ,30,2400,1900\n,03/05/2024,10,800,700\n,06/09/2025,20,1600,1200",
        ",EQ,30,2400,1900\n,EQ,10,800,700\n,EQ,20,1600,1200\n,Total,,2400,",
        ",EQ,15,1200,950\n,EQ,15,1200,950\n,Total,,2400,",
        ",EQ,15,1200,900\n,EQ,15,1200,1000",
        ",EQ,15,1200,1000\n,EQ,5,400,300\n,EQ,10,800,600",
    ],
)
def test_each_share_counts_once(rows):
    [row] = read(LOTS + rows).rows
    assert holdings(row, "shares", "value", "basis") == {"EQ": (30, 2400, 1900)}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (",EQ,30,2400,1900\n,EQ,10,800,700\n,EQ,20,1600,1200", "may be a lot, or the summary of lines 3 and 4"),
        (",EQ,30,2400,\n,EQ,30,2400,", "may be a lot, or the summary of line 3"),
        (",EQ,30,2400,1900\n2024-03-05,EQ,10,800,700", "may be a lot"),
        (",EQ,30,2400,\n,EQ,10,700,\n,EQ,20,1200,", "may be a lot"),
        ("Summary,EQ,30,2400,1900\nLot,EQ,10,800,700", "do not add up to their summary, on line 2"),
        (",EQ,30,2400,1900\n\nfund,yield,value\nBD,3,500", "line 5 may be a holding"),
        (",EQ,30,2400,1900\n\nFixed income,Bonds,Gilts\n,BD,20,500,450", "line 5 may be a holding"),
    ],
)
def test_rows_that_may_count_twice_or_not_at_all_are_refused(rows, words):
    [error] = errors(LOTS + rows)
    assert words in error


TOTALS = "fund,shares,value,basis\nEQ,10,800,700\n{}BD,20,500,450\nCash,,200,\n{}"


@pytest.mark.parametrize(
    ("above", "between", "below", "right"),
    [
        ("", "", "Total,,{},", 1500),
        ("", "", "Total,,{},", 1300),
        ("", "", "Account Total,,1500,{}", 1150),
        ("", "", "Total,,1500,{}", 1150),
        ("", "", "\nDepotwert,EUR,{}", 1300),
        ("", "", "\nTotal value:,{},,", 1500),
        ("", "", "\nPortfolio value: {}", 1500),
        ("", "Subtotal,,{},\n", "Subtotal,,700,\nTotal,,1500,", 800),
        ("", "Total,,800,\n", "Total,,700,\nTotal,,{},", 1500),
        ("", "", "\nTotal {}.00", 1500),
        ("Export\n", "", "\nAll accounts\nTotal,,{},", 1500),
        ("", "", "\nTotal market value of your holdings,{}", 1300),
        ("Total value:,{}\n", "", "", 1500),
        ("Stock value:,{}\n", "", "", 1300),
        ("Total cash:,{}\n", "", "", 200),
        ("Net account value as of 01/04/2027,${},+1.5%\n", "", "", 1500),
        ("Name,Net Account Value,Day's Gain\nMine,{},12\n\n", "", "", 1500),
    ],
)
def test_an_account_must_agree_with_a_total_wherever_it_stands(above, between, below, right):
    file = above + TOTALS.format(between, below)
    assert accounts(file.format(right), cash_funds="Cash") == {None: (200, {"EQ": 800, "BD": 500})}
    [error] = errors(file.format(right + 40), cash_funds="Cash")
    assert "add up to" in error
    assert str(right + 40) in error


def test_a_padded_footer_is_no_holding_and_its_total_is_checked():
    file = "shares;name;fund;price;value\n10;Equity;EQ;80,00;800,00\n;;;;\nDepotwert;EUR;{},00;;\nKaufwert;EUR;700,00;;"
    assert accounts(file.format(800)) == {None: (0, {"EQ": 800})}
    assert "add up to 800.00" in errors(file.format(900))[0]


def test_a_lone_total_covers_all_rows():
    assert "add up to 1,500.00" in errors(TOTALS.format("", "Total,,700,"), cash_funds="Cash")[0]


@pytest.mark.parametrize(
    ("rows", "failed"),
    [
        ("A,EQ,10\nA,Total,10\nB,EQ,20\nB,Total,25\nC,EQ,5", [False, True, False]),
        ("A,EQ,10\n,Total,15\nB,EQ,20\n,Total,20\n,Total,35", [True, False]),
        ("A,EQ,10\n,Total,10\nB,EQ,20\n,Total,20\n,Total,35", [True, True]),
        ("A,EQ,10\nB,EQ,20\n,Total,35", [True, True]),
        ("A,EQ,10\nB,EQ,soon\n,Total,35", [False, True]),
        ("A,EQ,10\nB,EQ,20\n,Subtotal,30\nA,BD,1\nB,BD,2\n,Subtotal,3\n,Total,33", [False, False]),
        (",Total,10\nA,EQ,10\n,Total,23\nB,EQ,20\nB,BD,3", [False, False]),
    ],
)
def test_a_total_fails_only_the_accounts_that_it_covers(rows, failed):
    assert list(map(bool, errors("id,fund,value\n" + rows))) == failed


def test_a_total_in_another_currency_is_not_the_accounts():
    assert accounts("fund,value,currency\nEQ,10,USD\nTotal,10,USD\nTotal,9,EUR") == {None: (0, {"EQ": 10})}


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("All accounts on 01/04/2027\n\nJoint ...123\n{}", "\nRoth ...456\n{}", ("Joint ...123", "Roth ...456")),
        ("Export\nAda,,\n{}", "\nNot advice.\nBo,,\n{}", ("Ada", "Bo")),
        ("Joint 4411\nOur report\n# Source: us\n{}", "Roth 4412\n{}", ("Joint 4411", "Roth 4412")),
        ("{}Depot 1001\n", "Depot 1002\n", ("Depot 1001", "Depot 1002")),
        ("Account:,71\nOwner:,Ada\n{}", "Account:,72\nOwner:,Ada\n{}", ("Account:, 71", "Account:, 72")),
        ("My ISA\nFunds\n{}", "Page 2 of 2\nMy SIPP\nFunds\n{}", ("My ISA", "My SIPP")),
    ],
)
def test_titles_name_the_accounts(first, second, names):
    file = f"{first}EQ,10,800\nCash,,5\n{second}EQ,5,400\nBD,4,100\nCash,,0".replace("{}", "fund,shares,value\n")
    assert accounts(file, cash_funds="Cash") == {names[0]: (5, {"EQ": 800}), names[1]: (0, {"EQ": 400, "BD": 100})}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Account 1001\nEquities\n{}", "\nFixed Income\n{}"),
        ("My positions\n{}ETFs & Closed End Funds\n", "Bonds\n"),
        ("Account 1001\n{}", "Page 1 of 2\nAccount 1001 (continued)\n{}"),
        ("Export\n{}", "{}"),
        ("Account 1001\nIndividual Stocks\n{}", "Unit Trusts\n{}"),
        ("Export\n{}", "Prices may be delayed.\n"),
    ],
)
def test_parts_and_pages_are_one_account(first, second):
    file = f"{first}EQ,800\n{second}BD,100\n".replace("{}", "fund,value\n")
    assert accounts(file) == {None: (0, {"EQ": 800, "BD": 100})}


def test_what_may_be_one_account_or_two_is_refused():
    with pytest.raises(InvalidInput, match='"Safety" on line 4 may be the title of an account'):
        read("Growth\nfund,value\nEQ,800\nSafety\nfund,value\nBD,100\n")
    sleeves = "{}\nGrowth\nfund,value\nEQ,800\nCash,1\nSafety\nBD,100\nCash,2\n"
    with pytest.raises(InvalidInput, match='"Growth" on line 2 may'):
        read(sleeves.format("Ada") + sleeves.format("Bo"), cash_funds="Cash")
    for title in ("S&P 500 trackers", "Account values are delayed", "All accounts"):
        with pytest.raises(InvalidInput, match=f'"{title}" on line 4 may'):
            read(f"Account 1001\nfund,value\nEQ,800\n{title}\nBD,100\n")
    for part in ("fund,value\nEQ,{}\nCash,5\n", "fund,value\nEQ,{0}\nTotal,{0}\n"):
        [error] = errors(part.format(8) + part.format(9) + "Cash,0", cash_funds="Cash")
        assert "may hold several accounts" in error


@pytest.mark.parametrize(
    "file",
    [
        'Free cash:,"1,250.50",\n\n{}',
        "Free cash (GBP),1250.50\n{}",
        '"Free cash: £1,250.50"\n{}',
        "Free cash: £1,250.50\n{}",
        "Free cash 1250.50\n{}",
        "Owner:,Ada,Free cash:,1250.5\n{}",
        "Owner,Free cash\nAda,1250.5\n\n{}",
        "{}\nFree cash,GBP,1250.5",
        "{}Free cash:,1250.5,,",
        "{}\nReport,Header,Item,Kind,Sum,Here,There\nReport,Data,Free cash,Base Currency Summary,1250.5,1250.5,0",
        "Free cash:,1250.5\n{}Free cash,,,1250.5",
    ],
)
def test_cash_is_found_outside_the_table(file):
    file = file.format("fund,name,shares,value\nEQ,Equity,10,800\n")
    assert accounts(file, cash_funds="Free cash:,Free cash (GBP)") == {None: (1250.5, {"EQ": 800})}


@pytest.mark.parametrize("first", [0, 1])
def test_an_account_with_an_empty_table_keeps_its_cash(first):
    parts = ["Joint 111\nfund,value\nEQ,80\n", "Roth 222\nCash:,7\nfund,value\n"]
    found = accounts(parts[first] + parts[1 - first], cash_funds="Cash")
    assert found == {"Joint 111": (0, {"EQ": 80}), "Roth 222": (7, {})}


def test_cash_outside_the_table_follows_its_decimal_mark_and_its_title():
    part = "Depot {}\nSaldo:;{}\nfund;value\nEQ;8,5\n"
    found = accounts(part.format(101, "2.000") + part.format(102, "3,25"), cash_funds="Saldo")
    assert found == {"Depot 101": (2000, {"EQ": 8.5}), "Depot 102": (3.25, {"EQ": 8.5})}


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("Cash:,2.000\nfund,value\nEQ,8", "two readings"),
        ("Cash:,5,000.00\nfund,value\nEQ,8", "one amount"),
        ("Cash:,unknown\nfund,value\nEQ,8", "one amount"),
        ("Cash,--\nfund,value\nEQ,8", "one amount"),
        ("Cash:,5\nfund,value\nEQ,8\nCash,6", "given twice"),
        ("Cash:,5\nCash:,6\nfund,value\nEQ,8", "differs between lines 1 and 2"),
        ("Cash:,5\nid,fund,value\nA,EQ,8\nB,EQ,9", "to which of the file's accounts"),
        ("Bank:,5\nfund,value\nEQ,8", 'no line of the file gives cash under "cash"'),
        ("fund,value\nEQ,8\n\nday,kind,sum\n2027-01-02,Cash,5", "no line of the file"),
    ],
)
def test_cash_that_is_not_certain_is_refused(file, words):
    try:
        [error] = errors(file, cash_funds="Cash")
    except InvalidInput as refusal:
        error = str(refusal)
    assert words in error


def test_an_average_cost_is_that_of_one_share():
    file = "fund,shares,price,value,Paid\nEQ,100,80,8000,70.5\nEQ,50,80,4000,90\nBD,2,25,50,24\n"
    [row] = read(file, average_cost_column="Paid").rows
    assert holdings(row, "basis") == {"EQ": (11550,), "BD": (48,)}
    assert "70.5 looks like the cost of one share" in errors(file, basis_column="Paid")[0]
    assert "cost of all shares" in errors(file.replace("70.5", "7050"), average_cost_column="Paid")[0]


def test_a_cost_beside_a_price_in_pence_is_not_taken_for_pounds():
    file, price = "fund,shares,Last (p),value,Paid\nEQ,2000,2250,45000,1800\n", {"price_column": "Last (p)"}
    assert "cost of one share" in errors(file, basis_column="Paid", **price)[0]
    assert "may be in the unit of the price" in errors(file, average_cost_column="Paid", **price)[0]


def test_cash_without_a_symbol_is_named_by_its_first_text():
    assert accounts("value,Ccy,fund,name\n5,EUR,,Giro\n8,EUR,EQ,Equity", cash_funds="Giro") == {None: (5, {"EQ": 8})}


def test_a_small_holding_shares_the_fault_of_its_column():
    *_, small = errors("id,fund,shares,value,basis\nA,EQ,100,8000,70\nB,EQ,50,4000,90\nC,EQ,2,160,110\n")
    assert "one share in most rows" in small


def test_a_basis_and_an_average_cost_vouch_for_each_other():
    file = "fund,shares,value,basis,average_cost\nEQ,10,800,80,{}\n"
    assert holdings(read(file.format(8)).rows[0], "basis") == {"EQ": (80,)}
    assert "9 times 10 shares is not the basis" in errors(file.format(9))[0]


@pytest.mark.parametrize(
    ("file", "price"),
    [
        ("fund,shares,price,Local,,Worth in EUR\nEQ,10,96,USD,960,800", 80),
        ("fund,shares,price,currency,Worth in EUR\nEQ,10,96,USD,800", 80),
        ("fund,shares,price,Worth in EUR\nEQ,10,$80.40,800", 80),
        ("fund,shares,price,currency,Worth,currency\nEQ,10,96,USD,800,EUR", 80),
        ("fund,shares,price,Ccy,Worth\nEQ,10,96,USD,800\nBD,4,25,EUR,100", 80),
        ("fund,shares,price,Worth in EUR\nEQ,10,8000,800", 80),
        ("fund,shares,price,Worth in EUR\nEQ,10,80.4,800", 80.4),
        ("fund,price,Ccy,Worth in EUR\nEQ,96,USD,800", None),
    ],
)
def test_a_price_in_another_unit_gives_way_to_value_over_shares(file, price):
    [row] = read(file, value_column="Worth in EUR" if "in EUR" in file else "Worth").rows
    assert (holdings(row, "value", "price")["EQ"], row.currencies) == ((800, price), ("EUR",))


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("fund,shares,price,value\nEQ,10,96,800", "96 times 10 shares is not the value, 800"),
        ("fund,shares,price,value,Ccy\nEQ,100,80,€800,EUR", "no other currency explains it"),
        ("fund,shares,price,value,basis\nEQ,10,$96,€800,700", "basis: may be in the unit of the price"),
    ],
)
def test_a_price_that_nothing_explains_is_refused(file, words):
    assert words in errors(file)[0]


def test_a_currency_in_a_column_that_is_not_read_is_that_of_the_value():
    assert read("fund,shares,price,Ccy,value\nEQ,10,96,USD,960").rows[0].currencies == ("USD",)


def count_read(export):
    """The accounts that come back with no error. Each must be the one that was written."""
    file = export.write()
    try:
        rows = [row for row in read(file, **export.parameters).rows if not row.faults]
    except InvalidInput:
        return 0
    for row in rows:
        found = row.values["cash"], holdings(row, "value", "shares", "price", "basis")
        assert found == export.accounts.get(row.values["id"]), file
    return len(rows)


def test_a_random_account_comes_back_as_itself_or_not_at_all():
    counts = [(count_read(export), export) for export in map(Export, range(400))]
    fair = [(count, len(export.accounts)) for count, export in counts if export.cost != "basis per share"]
    assert sum(count for count, _ in fair) > 0.9 * sum(written for _, written in fair)


def test_a_total_shows_that_a_row_is_lost():
    for export in map(Export, range(400)):
        if export.lots in ("none", "dated") and set(export.totals) - {"above"}:
            export.rows.remove(
                export.draw.choice([row for row in export.rows if isinstance(row, dict) and "Ccy" in row])
            )
            assert count_read(export) < len(export.accounts)
