"""CSV as people and brokers save it gives the values of the clean file, or says why not."""

import csv
import datetime as dt
import io
import json
import random
from contextlib import suppress

import pytest

from goalfolio.core.base.errors import InvalidInput
from goalfolio.service.batch.writing import cells_of, json_cells, write_lines
from goalfolio.service.sheets.cells import could_mean
from tests.sheets import read_sheet

CLEAN = "id,date,cash,stock\nZoë,2027-11-16,3000,1234.5\nB-2,2027-04-03,0.25,0\n"
VALUES = [
    {"id": "Zoë", "date": dt.date(2027, 11, 16), "cash": 3000, "stock": 1234.5},
    {"id": "B-2", "date": dt.date(2027, 4, 3), "cash": 0.25, "stock": 0},
]


def read(file, **layout):
    return read_sheet(file, **layout).rows


def values(file, **layout):
    rows = read(file, **layout)
    assert [row.faults for row in rows] == [()] * len(rows)
    return [row.values for row in rows]


def column(name, *cells, **layout):
    """What each cell becomes: its value, or the text of its fault."""
    others = [other for other in ("cash", "stock") if other != name]
    lines = [[name, *others], *([cell, *"0" * len(others)] for cell in cells)]
    rows = read("\n".join(map(";".join, lines)), **layout)
    return [str(row.faults[0]) if row.faults else row.values[name] for row in rows]


def refusal(file, **layout):
    with pytest.raises(InvalidInput) as caught:
        read(file, **layout)
    return str(caught.value)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "windows-1252"]
)
def test_the_encoding_is_recognised(encoding):
    assert values(CLEAN.encode(encoding)) == VALUES


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "€"), ("windows-1252", "José"), ("windows-1252", "€ £")])
def test_one_letter_at_the_end_shows_the_encoding(encoding, name):
    assert values(f"cash,stock,id\n1,2,{name}".encode(encoding))[0]["id"] == name


def test_another_encoding_can_be_named():
    assert values("id,cash,stock\nŁódź,1,2".encode("cp1250"), encoding="windows-1250")[0]["id"] == "Łódź"


@pytest.mark.parametrize(
    "file",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip() + "\x1a",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,,\n \n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        'Holdings, "as of" today\nThe 5" report; cash\n\n' + CLEAN,
        CLEAN.replace("B-2", "\ufeffid,date,cash,stock\nB-2"),
        ",id,date,cash,stock\n,Zoë,2027-11-16,3000,1234.5\n,B-2,2027-04-03,0.25,0",
        " X1 ,CASH,Date,ID\n1234.5,3000,20271116,Zoë\n0,.25,20270403,B-2",
        '"id" , "date","cash","stock"\n"Zoë" ,"11/16/2027", "3,000","$1,234.50" \n="B-2",4/3/2027,$0.25,$0',
        "Id;Date;Cash;Stock\nZoë;16.11.2027;3.000;1.234,50 €\nB-2;03.04.2027;0,25;0 €",
    ],
)
def test_the_layout_changes_no_value(file):
    assert values(file) == VALUES


def test_a_quoted_cell_may_hold_separators_quotes_and_lines():
    first, second = read('title\nid,cash,stock\n"a, ""b""\nc",1,2\n\nd,3,4')
    assert (first.values["id"], first.line, second.line) == ('a, "b"\nc', 3, 6)


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        *[(cell, 1234567.5) for cell in ("1,234,567.5", "1.234.567,50", "1 234 567,5", "1'234'567.5", "12,34,567.5")],
        *[(cell, 1234.5) for cell in ("1\u202f234,5\u00a0€", "EUR 1234,5", "CHF 1\u2019234.50", "kr. 1.234,50")],
        *[(cell, -5) for cell in ("-5", "\u22125", "(5)", "5-", "-$5.00", "$-5", "($5.00)", "$ (5.00)")],
        *[
            *[(cell, 0) for cell in ('" $-   "', "$ -", "-   €", "EUR \u2013")],
            *[(cell, 40.82) for cell in ("4082 GBp", "GBX 4082", "4082p", "4082 ZAc", "ZAR 40.82", "4082 ILA")],
            *[(cell, 40.82) for cell in ("4082 USc", "4082¢", "4082 pence", "4,082.00 gbx", "40.82 gbp", "4082 ILs")],
            ("US$12", 12),
            ("3.000,-", 3000),
            ("+7", 7),
            ("\uff17\uff0e\uff15", 7.5),
            ("1.5E+03", 1500),
            ("0,500", 0.5),
            ("1234.567", 1234.567),
        ],
    ],
)
def test_an_amount_with_one_meaning_is_read_alone(cell, amount):
    assert column("cash", cell) == [amount]


@pytest.mark.parametrize(
    "cell",
    [
        "30k",
        "5%",
        "1,2,3",
        "12 34",
        "1.23,4",
        "1,23.4",
        "1€5",
        "€5$",
        "-",
        "--",
        "$ --",
        "5 USd",
        "5 KWf",
        "$",
        "--5",
        "nan",
        "1_000",
        "٣",
    ],
)
def test_what_is_no_amount_fails_its_row_alone(cell):
    assert column("cash", "1", cell) == [1, f'cash: "{cell}" must be an amount such as 1234.56']


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-11-16", "20271116", "2027/11/16", "16.11.2027", "16. 11. 2027", "16.11.27", "11/16/2027", "11/16/27"),
        *("16-11-2027", "16-Nov-27", "16th November 2027", "Tuesday, Nov 16, 2027", "11/16/2027 5:30 PM"),
        *("2027-11-16 00:00:00", "2027-11-16T00:00:00.000Z", "2027-11-16 00:00 CET", "20271116T214347"),
        *('"20271116;214347"', '"2027-11-16;21:43:47"', "2027-11-16, 21:43:47", "16NOV2027", "16.11.2027 21:43 Uhr"),
        *("Di., 16. November 2027", "mardi 16 novembre 2027 à 9h30", "mar, 16 de noviembre de 2027"),
    ],
)
def test_a_date_with_one_meaning_is_read_alone(cell):
    assert column("date", cell) == [dt.date(2027, 11, 16)]


@pytest.mark.parametrize("cell", ["2027-02-30", "13/13/2027", "46707", "Nov 2027", "2 jui 2027", "1/2/027"])
def test_what_is_no_day_fails_its_row_alone(cell):
    assert column("date", cell) == [f'date: "{cell}" must be a day that exists, such as 2027-11-16']


def test_an_ambiguous_file_is_refused_with_the_line_and_the_parameter():
    assert refusal("cash,stock\n1,2\n3.000,5") == (
        'decimal: "3.000" on line 3 could be 3 (decimal=point) or 3000 (decimal=comma), '
        "and nothing else in the file decides"
    )
    assert refusal("date,cash,stock\n03/04/2027,1,2\n2027-04-13,1,2").startswith(
        'date_order: "03/04/2027" on line 2 could be 2027-04-03 (date_order=dmy) or 2027-03-04 (date_order=mdy)'
    )
    assert "2016-11-27 (date_order=ymd)" in refusal("date,cash,stock\n16/11/27,1,2")


def test_a_plain_column_obeys_and_informs_the_rest_of_the_file():
    assert values("cash;stock\n1.5;3.000") == [{"cash": 1.5, "stock": 3}]
    assert column("cash", "1.5", decimal="comma") == ['cash: "1.5" does not fit decimal=comma']
    assert "must be an amount" in column("cash", '"1\n2"')[0]


def test_a_parameter_settles_an_ambiguous_file():
    assert column("cash", "3.000", "3,000", decimal="point") == [3, 3000]
    assert column("cash", "3.000", "1.5", decimal="comma") == [3000, 'cash: "1.5" does not fit decimal=comma']
    assert column("date", "03/04/2027", date_order="dmy") == [dt.date(2027, 4, 3)]
    assert column("date", "03.04.2027", date_order="mdy") == [dt.date(2027, 3, 4)]


def test_any_other_cell_settles_an_ambiguous_one():
    assert column("cash", "3.000", "1,5") == [3000, 1.5]
    assert column("cash", "3.000", "1.000.000") == [3000, 1e6]
    assert values("t,cash,stock\n1.125,3.000,0") == [{"t": 1.125, "cash": 3, "stock": 0}]
    assert column("date", "03/04/2027", "04/13/2027")[0] == dt.date(2027, 3, 4)
    assert column("date", "03.04.2027", "04.13.2027")[0] == dt.date(2027, 3, 4)


def test_dates_with_points_have_the_day_first_and_equal_parts_need_no_order():
    assert column("date", "03.04.2027", "04/04/2027") == [dt.date(2027, 4, 3), dt.date(2027, 4, 4)]


def test_a_file_that_contradicts_itself_fails_only_its_ambiguous_rows():
    point, comma, either = column("cash", "1.5", "2,5", "3.000")
    assert (point, comma) == (1.5, 2.5)
    assert "3000 (decimal=comma), and the file's other cells disagree" in either


def test_flags_and_reviews_take_their_usual_forms():
    assert column("funded", "TRUE", "no", "WAHR", "0", "x")[:4] == [True, False, True, False]
    assert column("last_review", "0,5", "20271116", "2") == [0.5, dt.date(2027, 11, 16), 2]


def test_a_row_remembers_the_currency_of_its_amounts():
    (row,) = read("cash,stock,price\n$5,6 usd,7")
    assert row.currencies == ("$", "usd")
    assert [could_mean("$", code) for code in ("USD", "CAD", "EUR")] == [True, True, False]


def test_parameters_map_the_columns_of_a_broker():
    file = "Account,Name,Cash,Settled cash,Market value\nA,Ann,9,1,2"
    layout = {"id_column": "account", "cash_column": "Settled Cash", "stock_column": "Market value"}
    assert values(file, **layout, other_columns="ignore") == [{"id": "A", "cash": 1, "stock": 2}]
    assert 'the column "Name" is unknown; send other_columns=ignore' in refusal(file, **layout)


@pytest.mark.parametrize(
    ("file", "layout", "message"),
    [
        ("", {}, "no header"),
        ("Report\nid;Bar;stock\n", {}, 'cash_column: the file has no column "cash"; line 2 has "id", "Bar", "stock"'),
        ("cash,stock\n", {"price_column": "Last"}, 'price_column: the file has no column "Last"'),
        ("cash,x0,stock\n", {}, "columns 1 and 2 both hold cash"),
        ("a,b\n", {"cash_column": "a", "stock_column": "A"}, "the same column as cash_column"),
        ("cash,stock,last_reveiw\n", {}, "send last_review_column=last_reveiw"),
        ('id,cash,stock\na,1,2\n"b,1,2\nc,1,2\n', {}, "line 3 opens a quote"),
        ("cash,stock\n" + "1" * 30_000, {}, "line 2 is longer"),
        ("cash,stock\n1,2\n\n3,4", {"max_rows": 1}, "max_batch_rows (1)"),
        ("cash,stock\n" * 4, {"max_rows": 2}, "max_batch_rows (2)"),
        (b"PK\x03\x04", {}, "save it as CSV"),
        ("id,cash,stock\nZoë,1,2\n".encode() + b"Zo\xeb,1,2", {}, "encoding: the file is partly UTF-8"),
        (CLEAN.encode("utf-16")[:-1], {}, "is not utf-16"),
        (CLEAN, {"encoding": "hex"}, "encoding: must be the name"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(file, layout, message):
    assert message in refusal(file, **layout)


@pytest.mark.parametrize("line", ["b,3,000,5,7", "b,3,000,5,", "b,3,7", "Total: 2 accounts"])
def test_a_row_whose_cells_may_have_slipped_is_neither_read_nor_dropped(line):
    good, bad = read(f"id,cash,stock,price\na,1,2,\n{line}")
    assert (good.faults, list(bad.values)) == ((), ["id"])
    assert "the header has 4 cells" in str(bad.faults[0])


def test_trailing_commas_are_trusted_only_where_a_row_shows_that_they_are_no_thousands():
    assert read("cash,stock,price\n3,500,5,")[0].faults
    assert values("cash,stock,price\n3,500,5,\n3,50,5,")[0] == {"cash": 3, "stock": 500, "price": 5}


def test_a_value_under_no_heading_is_not_left_out_silently():
    assert "other_columns" in str(read(",cash,stock\n0,1,2")[0].faults[0])
    assert values(",cash,stock\n0,1,2", other_columns="ignore") == [{"cash": 1, "stock": 2}]


@pytest.mark.parametrize(
    "months",
    [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "Jän Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
    ],
)
@pytest.mark.parametrize("form", ["2 {} 2027", "02-{}-27"])
def test_months_have_names_in_six_languages(months, form):
    assert column("date", *map(form.format, months.split())) == [dt.date(2027, month, 2) for month in range(1, 13)]


@pytest.mark.parametrize("zone", ["Z", "AEST", "-04:00", "GMT+2", "EUROPE/PARIS"])
def test_a_time_zone_is_named_as_the_cause(zone):
    assert f"is in the time zone {zone}," in column("date", f"2027-11-15 23:00:00 {zone}")[0]


def test_hundredths_belong_to_their_currency():
    assert [could_mean(sign, "GBP") for sign in ("GBp", "GBX", "p", "ZAc", "c")] == [True, True, True, False, False]


def test_pence_are_the_same_number_as_pounds():
    draw = random.Random(2)
    amounts = [draw.randrange(10**9) for _ in range(500)]
    pence = [f"{amount // 100}.{amount % 100:02} GBp" for amount in amounts]
    assert column("price", *pence) == [float(f"{amount}e-4") for amount in amounts]


def test_a_heading_may_give_the_currency_of_its_column():
    layout = {"cash_column": "Cash in JPY", "stock_column": "Stock all", "price_column": "Price (p)"}
    first, second = read("Cash in JPY,Stock all,Price (p)\n1,2,4082\n1,2,£40.82", **layout)
    assert (first.values["price"], second.values["price"], first.currencies) == (40.82, 40.82, ("JPY", "p"))


def test_a_column_may_give_the_currency_of_its_row():
    file = "Ccy,cash,stock,Ccy\nUSD,1,2,JPY\n,1,2,\nBASE,1,2,\nGBX,1,2,"
    both, empty, unknown, pence = read(file, currency_column="Ccy")
    assert (both.currencies, both.values, empty.faults) == (("USD", "JPY"), {"cash": 1, "stock": 2}, ())
    assert str(unknown.faults[0]) == 'currency: "BASE" must be the code of a currency, such as USD'
    assert '"GBX" is a hundredth' in str(pence.faults[0])


@pytest.mark.parametrize("others", ["refuse", "ignore"])
def test_a_column_with_no_name_may_hold_the_currency_of_an_amount(others):
    (row,) = read("id;cash;;stock;\nA;20,50;EUR;25,00;CHF\nend", other_columns=others)[:1]
    assert (row.values, row.faults, row.currencies) == ({"id": "A", "cash": 20.5, "stock": 25}, (), ("EUR", "CHF"))


def test_a_last_column_with_no_name_is_a_column():
    assert values("cash,stock,\n1,2,note\n3,4,", other_columns="ignore") == [
        {"cash": 1, "stock": 2},
        {"cash": 3, "stock": 4},
    ]
    assert "a column with no name" in str(read("cash,stock,\n1,2,note")[0].faults[0])


@pytest.mark.parametrize("rows", ["3,000,5", "3,000,5,", "3000,50,5", "1,2\n1,2\n3,4,note"])
def test_a_value_that_may_have_slipped_into_a_last_column_with_no_name_is_refused(rows):
    assert "the header has 2 cells" in str(read(f"cash,stock,\n{rows}", other_columns="ignore")[-1].faults[0])


def test_a_question_may_have_shares_a_withdrawal_a_buffer_and_debt():
    expected = [{"cash": -0.01, "stock": 9, "shares_held": 4.8076, "withdraw": 1500, "price_buffer": 0.007}]
    assert values("cash,stock,shares_held,withdraw,price_buffer\n-0.01,9,4.8076,1500,0.007") == expected
    layout = {"shares_held_column": "Stück", "withdraw_column": "Entnahme", "price_buffer_column": "Puffer"}
    assert values("cash;stock;Stück;Entnahme;Puffer\n0,01-;9;4,8076;1.500 €;0,7 %", **layout) == expected


def refused_lines(file, words, **layout):
    """The lines with a fault, which must have these words."""
    rows = [row for row in read(file, other_columns="ignore", **layout) if row.faults]
    assert all(words in str(row.faults[0]) for row in rows), rows
    return [row.line for row in rows]


@pytest.mark.parametrize(
    "name",
    [
        *("Total", "TOTALS:", "Grand total", "Sub-total", "Account Total", "Total (2 accounts)", "Total EUR"),
        *("Summe", "Zwischensumme", "Gesamtergebnis", "Total général", "Sous-total", "Totale complessivo"),
        *("Suma total", "Eindtotaal"),
    ],
)
def test_a_row_that_is_called_a_total_gets_no_order_whatever_it_holds(name):
    assert refused_lines(f"id,cash,stock\nA,1,2\nB,3,4\n{name},9,9\nC,5,6", "is a total") == [4]


@pytest.mark.parametrize("name", ["", "--", "Sum", "All accounts", "2 Konten", "Smith total", "Somme", "Totaal Jansen"])
@pytest.mark.parametrize("heading", ["id", "Account"])
def test_a_row_that_may_be_a_total_is_one_if_it_adds_up(heading, name):
    file = f"{heading},cash,stock\nA,1.50,2\nB,3,4\n{name},{{}},6"
    assert refused_lines(file.format("4.50"), "is a total") == [4]
    assert refused_lines(file.format("4.60"), "is a total") == []


@pytest.mark.parametrize(
    ("file", "lines"),
    [
        ("id,cash,stock\nA,1,2\n,1,2", [3]),
        ("id,cash,stock\n,4,6\nA,1,2\nB,3,4", [2]),
        ("id,cash,stock\nA,1,2\nA Total,1,2\nB,3,4\nB Ergebnis,3,4", [3, 5]),
        ("id,name,cash,stock\nA,Ann,1,2\n,Subtotal,7,7", [3]),
        ("day,name,cash,stock\nMon,Ann,1,2\nMon,Bo,3,4\nMon,Total,4,6", [4]),
        ("id,cash,stock\nA,1,2\nB,3,4\nC,4,6", []),
        ("cash,stock\n1,2\n3,4\n4,6\n4,6", []),
        ("id,cash,stock\n,1,2\n,1,2\n,2,4", []),
        ("id,cash,stock\nA,1,2\nTotal Return Trust,1,2\nTOTAL-7,1,2\nSuma,1,2\nSummers,4,8", []),
        ("id,kind,cash,stock\nA,Total,1,2\nB,Total,1,2", []),
    ],
)
def test_totals_are_told_from_accounts_that_look_alike(file, lines):
    assert refused_lines(file, "is a total") == lines


def test_subtotals_with_no_name_are_found_at_every_level():
    draw = random.Random(3)

    def group(depth):
        if not depth:
            held = (draw.randrange(-999, 10**7), draw.randrange(10**7))
            return [(f"A-{draw.random()}", *held)]
        rows = [row for _ in range(draw.randrange(1, 4)) for row in group(depth - 1)]
        return [*rows, ("", *(sum(row[place] for row in rows if row[0]) for place in (1, 2)))]

    for _ in range(100):
        rows = group(draw.randrange(1, 4))
        file = "id,cash,stock\n" + "".join(f"{name},{cash / 100},{stock / 100}\n" for name, cash, stock in rows)
        assert refused_lines(file, "is a total") == [line for line, row in enumerate(rows, 2) if not row[0]]


def test_an_id_may_repeat_only_for_another_plan_or_time():
    rows = read("id,plan_id,t,cash,stock\nA,p,0,1,2\nA,q,0,1,2\nA,p,1,1,2\nA,p,0,x,3\n,p,0,5,7\n,p,0,6,9\nA,p")
    fault = 'id: "A" is on lines 2 and 5 for one plan and day; add its holdings up in one row'
    assert [row.line for row in rows if fault in map(str, row.faults)] == [2, 5]


@pytest.mark.parametrize(
    "header",
    [
        "id,Deposits,Fees",
        "Client,Starting cash,Deposits",
        "\nKonto,Zugang,Abgang",
        "Fees\nKonto,Zugang,Abgang",
        "id,2026,2027",
    ],
)
def test_another_table_is_not_read_until_the_header_comes_again(header):
    rows = read(f'id,cash,stock\nA,1.5,2\n{header}\nA,"7,5",8\n"ID", Cash ,stock,\nB,3.000,4')
    assert [row.values for row in rows if not row.faults] == [
        {"id": "A", "cash": 1.5, "stock": 2},
        {"id": "B", "cash": 3, "stock": 4},
    ]
    assert f"in another table, whose header is on line {rows[-3].line}" in str(rows[-2].faults[0])


@pytest.mark.parametrize(
    "line", ["B,n/a,n/a", "\nB,#REF!,#N/A", "Bo,some,more", "\nB,closed,closed", "\nAdviser,Smith"]
)
def test_a_row_of_words_does_not_end_the_table(line):
    assert [bool(row.faults) for row in read(f"id,cash,stock\nA,1,2\n{line}\nC,3,4")] == [False, True, False]


def test_a_second_line_of_the_header_does_not_end_the_table():
    assert [bool(row.faults) for row in read("id,cash,stock\nid,Barbestand,Kurswert\nA,1,2")] == [True, False]


def test_lines_are_counted_through_any_run_of_empty_rows():
    draw = random.Random(4)
    for ending in ("\n", "\r\n", "\r"):
        lines, expected = ["id,cash,stock"], []
        for number in range(12):
            lines += [draw.choice(["", " ", ",,", '"", " "'])] * draw.choice([0, 1, 25_001])
            expected += range(len(lines) + 1, len(lines) + 1 + (run := draw.choice([1, 2500])))
            lines += [f"{number},1,2"] * run
        assert [row.line for row in read(ending.join(lines), max_rows=10**5)] == expected


def test_a_row_has_at_most_five_faults():
    (row,) = read("t,date,cash,stock,price,lot,funded\nx,1,x,1,x,x,x")
    assert [fault.parameter for fault in row.faults] == ["t", "date", "cash", "price", "lot"]


def saved_at_random(draw, records):
    mark, group = draw.choice([(".", ","), (".", ""), (".", "'"), (",", "."), (",", "\u00a0"), (",", "")])
    money = draw.choice(["{}", "€{}", "{} €", "EUR {}"])
    day = draw.choice(["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d/%m/%y", "%d-%b-%Y"])
    places = draw.choice([0, 2, 3])

    def spelled(value):
        if isinstance(value, int):
            return money.format(f"{value:,.{places}f}".translate({ord("."): mark, ord(","): group}))
        return value.strftime(day) if isinstance(value, dt.date) else value

    names, text = draw.sample(list(records[0]), 4), io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=draw.choice(",;\t"), quoting=quoting)
    trailing = [""] * draw.randrange(3)
    writer.writerows([["Holdings; all accounts"]] * draw.randrange(3))
    writer.writerow([*map(draw.choice([str.upper, str.title]), names), *trailing])
    for record in records:
        writer.writerows([[]] * draw.randrange(2) + [[*(spelled(record[name]) for name in names), *trailing]])
    return text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def random_records(draw):
    return [
        {
            "id": draw.choice(["Zoë", 'a "b", c', "1;2", "007"]),
            "date": dt.date(2027, 1, 1) + dt.timedelta(draw.randrange(999)),
            **{name: draw.randrange(10 ** draw.randrange(1, 8)) for name in ("cash", "stock")},
        }
        for _ in range(draw.randrange(1, 4))
    ]


def test_a_file_saved_in_any_way_is_read_right_or_called_ambiguous():
    draw, doubts = random.Random(0), []
    for _ in range(1000):
        records = random_records(draw)
        try:
            assert values(saved_at_random(draw, records)) == records
        except InvalidInput as error:
            doubts.append(error.faults[0].parameter)
    assert set(doubts) == {"decimal", "date_order"}
    assert len(doubts) < 300


def test_a_damaged_file_raises_nothing_but_invalid_input():
    draw, readable = random.Random(1), 0
    for _ in range(2000):
        file = bytearray(saved_at_random(draw, random_records(draw)))
        for _ in range(draw.randrange(1, 4)):
            place = draw.randrange(len(file))
            file[place : place + draw.randrange(3)] = bytes([draw.choice(b"\",;\t\r\n\x00\xff\x81 .-()e'09/")])
        with suppress(InvalidInput):
            readable += all(row.faults or row.values for row in read(bytes(file)))
    assert readable > 200


def test_written_cells_read_back():
    rows = [('a,"b"\nc', 1, -0.5, True, dt.date(2027, 11, 16), None), (7, None, 1e-7, False, None, None)]
    assert list(csv.reader(write_lines(map(cells_of, zip(*rows, strict=True)), 2))) == [
        ['a,"b"\nc', "1", "-0.5", "true", "2027-11-16", ""],
        ["7", "", "1e-7", "false", "", ""],
    ]


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1", "  =1", "\uff1d1", "a;=1", 'a;"=1', "a\n=1"]
)
@pytest.mark.parametrize("separator", ",;\t")
def test_no_text_starts_a_formula_wherever_a_spreadsheet_cuts_the_line(text, separator):
    _, line = write_lines(["x", cells_of(["plain", text]), json_cells([[], [text]])], 2)
    assert write_lines(["x", cells_of([text]), json_cells([[text]])], 1) == [line]
    cells = [cell for row in csv.reader(io.StringIO(line, newline=""), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))]
    _, guarded, as_json = next(csv.reader([line]))
    assert (guarded.replace("'", ""), json.loads(as_json)) == (text, [text])
