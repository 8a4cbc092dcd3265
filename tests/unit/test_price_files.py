"""Price files are read to the right monthly returns, or refused with the cause."""

import datetime as dt

import pytest

from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.history.returns import month_name, month_number
from goalfolio.service.price_files import PriceLayout, check_currencies, read_prices
from goalfolio.service.price_returns import joined_by_month, jump_warnings
from tests.price_files import SITES, fred, investing, random_prices, stooq, weekdays, yahoo
from tests.workbooks import workbook

TODAY = dt.date(2026, 6, 15)
PRICES = random_prices(weekdays("2019-12-10", "2022-12-31"))
CLOSES = {f"{day:%Y-%m}": price for day, price in PRICES.items()}


def read(text, label="a.csv", **layout):
    return read_prices(text if isinstance(text, bytes) else text.encode(), label, PriceLayout(**layout), TODAY)


def prices_in(text, **layout):
    return {price.date: price.value for price in read(text, **layout).prices}


def joined(*texts, today=TODAY, **months):
    files = {name: read(text, f"{name}.csv") for name, text in zip("abc", texts, strict=False)}
    return joined_by_month(files, today, **{name: month_number(month) for name, month in months.items()})


def span(returns):
    return month_name(returns.first), month_name(returns.first + len(returns) - 1)


def without(first, last, prices=PRICES):
    return {day: price for day, price in prices.items() if not first <= str(day) <= last}


@pytest.mark.parametrize("site", SITES)
def test_each_site_is_read_as_downloaded(site):
    assert max(PRICES.values()) > 1000  # so some have a thousands separator
    file = read(site(PRICES | {dt.date(2021, 5, 31): None}))
    assert [price[:2] for price in file.prices] == list(without("2021-05-31", "2021-05-31").items())
    assert file.warnings == []


@pytest.mark.parametrize(
    "text",
    [
        "Date,Close,Adj. Close**\n2020-01-30,9,1.5\n2020-01-31,9,1200",
        "timestamp,adjusted_close,close\n2020-01-30,1.5,9\n2020-01-31,1200,9",
        'Date,Close/Last,Volume\n01/31/2020,"$1,200.00",7\n01/30/2020,$1.50,7',
        "Prices of a fund\n\nDatum;Kurs\n30.01.2020;1,50\n31.01.2020;1.200,00".encode("utf-16"),
        "Date,Close,Open\n2020-01-30 00:00:00-05:00,1.5,9\n2020-01-31 00:00:00-05:00,1200,9",
        "DATE,Remarks,X\n2020-01-29\n2020-01-30,checked,1.5\n2020-01-31,,1200\n2020-02-03,,#N/A",
        "date,close,unadjustedClose\n2020-01-30,1.5,9\n2020-01-31,1200,9",
        "Date,Close (not adjusted),Non-Adj. Close,Close\n2020-01-30,9,9,1.5\n2020-01-31,9,9,1200",
        "Date,UNADJCLOSE,Close adj factor,Adjusted NAV\n2020-01-30,9,9,1.5\n2020-01-31,9,9,1200",
        "Date,Close,Adj Close (total return),Adj Open Price\n2020-01-30,9,1.5,9\n2020-01-31,9,1200,9",
        "Date,Close,Volume adjusted,Close adjusted for inflation\n2020-01-30,1.5,9,9\n2020-01-31,1200,9,9",
        "date,close,adjusted\n2020-01-30,9,1.5\n2020-01-31,9,1200",
        "Datum;Schluss;Valuta\n30.01.2020;1,5;03.02.2020\n31.01.2020;1200;04.02.2020",
        "Fecha,Cierre,Cierre ajustado\n2020-01-30,9,1.5\n2020-01-31,9,1200",
        "Data,Otwarcie,Zamknięcie,Wolumen\n2020-01-30,9,1.5,7\n2020-01-31,9,1200,7",
        "<TICKER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\nA.US,20200130,000000,9,1.5\nA.US,20200131,000000,9,1200",
        "Price,Open,Close\nTicker,A,A\nDate,,\n2020-01-30,9,1.5\n2020-01-31,9,1200",
        "Ticker;A;A\r\nPrice;Close;Adj Close\r\nDate;;\r\n2020-01-30;9;1,5\r\n2020-01-31;9;1200",
        "Close\tOpen\tPrice\nA\tA\tTicker\n\t\tDate\n1.5\t9\t2020-01-30\n1200\t9\t2020-01-31",
        "Price,Close\nTicker,A\nDate,\n2020-01-30,1.5\n2020-01-31,1200",
        "Ticker,A\nPrice,1200\nDate,Close\n2020-01-30,1.5\n2020-01-31,1200",
        "Month,Date,Close\nJan,2020-01-30,1.5\nJan,2020-01-31,1200",
        "Date,Close,Currency\n2020-01-30,1.5,GBp\n2020-01-31,1200,GBX",
        "Date,X\n2020-01-30,1.500E+00\n2020-01-31,1.200E+03",
        workbook([["Notes"]], [["Date", "X"], [dt.date(2020, 1, 30), 1.5], [dt.date(2020, 1, 31), 1200]]),
        "Date,X\n2020-01-30,1.5\n2020-01-31,1200\nDate,X\n2020-01-30,1.50",
    ],
    ids=lambda text: "bytes" if isinstance(text, bytes) else text[:24],
)
def test_other_forms(text):
    assert prices_in(text) == {dt.date(2020, 1, 30): 1.5, dt.date(2020, 1, 31): 1200}


def test_one_of_several_tickers_must_be_named():
    rows = [["Price", "Close", None, "Open"], ["Ticker", "A", "B", "A"], ["Date"], [dt.date(2020, 1, 30), 1, 2, 3]]
    with pytest.raises(InvalidInput, match='any of "Close A" and "Close B" could'):
        read(workbook(rows))
    assert prices_in(workbook(rows), price_column="Close B") == {dt.date(2020, 1, 30): 2}


@pytest.mark.parametrize(
    ("form", "days_early"),
    [
        ("{} 23:00:00+00:00", 1),  # midnight in Paris
        ("{}T15:00:00.000Z", 1),  # in Tokyo
        ("{} 6:30 PM UTC", 1),  # in Mumbai
        ("{} 23:00:00", 1),
        ("{} 05:00:00+00:00", 0),  # in New York
        ("{}T21:00:00Z", 0),  # its close
        ("{}T23:59:59Z", 0),
        ("{} 16:00:00-05:00", 0),
    ],
)
def test_a_time_stamp_gives_the_markets_day(form, days_early):
    rows = (f"{form.format(day - dt.timedelta(days_early))},{price}" for day, price in PRICES.items())
    assert prices_in("\n".join(["Datetime,Close", *rows])) == PRICES


@pytest.mark.parametrize("form", ["%b %y", "%b-%y", "%y-%b", "%B %Y", "%b '%y", "%Y-%m", "%m/%Y", "%YM%m", "%Y%m"])
def test_a_month_may_stand_alone(form):
    prices = {dt.date(1999, 11, 1): 3, dt.date(1999, 12, 1): 4, dt.date(2000, 1, 1): 5, dt.date(2026, 6, 1): 6}
    assert prices_in("Month,Price\n" + "".join(f"{day:{form}},{price}\n" for day, price in prices.items())) == prices


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("Date,Close\n2020-01-30,$5", "$"),
        ("Date,Open,Close USD\n2020-01-30,4,5", "USD"),
        ("Date,Close,Currency\n2020-01-30,5,CHF", "CHF"),
        ("Datum;Währung;Kurs\n2020-01-30;GBp;5", "GBp"),
        ("Date,Close,Ccy\n2020-01-30,5,BTC", "BTC"),
        ("A fund. Currency in USD\nDate,Close\n2020-01-30,5", "USD"),
    ],
)
def test_files_in_two_currencies_are_refused(text, sign):
    euros = [read("Date,Close (EUR)\n2020-01-30,5", "e.csv"), read("Date,Close\n2020-01-30,5 €")]
    check_currencies([*euros, read("Date,Close\n2020-01-30,5")])
    with pytest.raises(InvalidInput) as refusal:
        check_currencies([*euros, read(text, "b.csv")])
    assert f"two currencies, EUR (e.csv) and {sign} (b.csv)" in refusal.value.faults[0].detail


def test_a_short_year_is_in_the_past():
    assert list(prices_in("Date,X\n31-Dec-99,1\n03-Jan-00,2")) == [dt.date(1999, 12, 31), dt.date(2000, 1, 3)]


def test_remarks_are_left_out_and_named():
    file = read("Date,Close\nTicker,SPY\n2020-01-30,1.5\n# holiday\n2020-01-31,2\n\nHighest: 2,Lowest: 1.5\nTotal,3.5")
    assert [price.value for price in file.prices] == [1.5, 2]
    assert file.warnings == ["a.csv: left out, as no day's price: lines 2, 4, 7 and 8."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        ("<!DOCTYPE html>\n<p>Sign in", "is a web page"),
        ("Date,Close", 'no prices under "Close"'),
        ("Date,Close,Adj Close\n2020-01-30,5,null", 'no prices under "Adj Close"'),
        ("Day,Close\n2020-01-30,1", 'no column "date"'),
        ("Date\n2020-01-30", "no column beside the dates"),
        ("DATE,A,B\n2020-01-30,1,\n2020-01-31,1,2", 'any of "A" and "B" could hold the prices'),
        ("Date,Close\n2020-01-30,1\n2020-02-30,2", 'line 3: the date "2020-02-30" must be a day that exists'),
        ("Date,Close\n2020-01-29,1\n,2\n2020-01-31,3", "line 3: the date is missing"),
        ("Date,Close\ntoday,1\n2020-01-30,2", 'line 2: the date "today" must be a day'),
        ("Date,Close\nDec 22,1\nDec 23,2\nDec 24,3", 'line 2: the date "Dec 22" must be a day'),
        ("Date,Close\n2020-01-30,1\n2020-02,2", 'line 3: the date "2020-02" must be a day'),
        ("Date,Close\n2020-01-31T23:00Z,1\n2020-02-29T23:00Z,2", "may be 2020-01-31 or 2020-02-01"),
        ("Date,Close,Currency\n2020-01-30,1,USD\n2020-01-31,2,CAD", "two currencies, USD and CAD"),
        ("Date,Open,Unadjusted Close\n2020-01-30,1,2", 'any of "Open" and "Unadjusted Close"'),
        ("Date,Close\n43860,1\n43861,2", "a spreadsheet's day numbers"),
        ("Date,Close\n2020-01-30,1O", 'line 2: the price "1O" must be an amount'),
        ("Date,Close\n2020-01-30,0", "line 2: the price 0 must be above 0"),
        ("Date,Close\n2020-01-30,-0.02", "not returns or rates"),
        ("Date,Close\n2020-01-30,1e999", "the price inf is out of range"),
        ("Date,Close\n2020-01-30,1,200.50", "line 2: the header has 2 cells, but the row has 3"),
        ("Date,Close,Volume\n2020-01-30,120,5\n2020-01-31,12", "line 3: the header has 3 cells, but the row has 2"),
        ("Date,Close\n2020-01-30,1\n2020-01-30,2", "2020-01-30 has two prices, 1 on line 2 and 2 on line 3"),
        ("DATE,A\n2020-01-30,1\n\nDATE,B\n2020-01-31,2", 'line 4: the date "DATE" must be a day'),
        ("Date,Close\n01/02/2020,1\n01/03/2020,2", "could be 2020-02-01 (date_order=dmy) or 2020-01-02"),
        ("Date;Close\n2020-01-30;1,200\n2020-01-31;990", "could be 1200 (decimal=point) or 1.2 (decimal=comma)"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(text, cause):
    with pytest.raises(InvalidInput) as refusal:
        read(text)
    assert refusal.value.faults[0].detail.startswith("a.csv: ")
    assert cause in refusal.value.faults[0].detail


def test_the_layout_settles_what_the_file_leaves_open():
    layout = {"date_column": "Day", "price_column": "B", "decimal": "comma", "date_order": "dmy"}
    assert prices_in("B;Close;Day\n1,200;7;01/02/2020", **layout) == {dt.date(2020, 2, 1): 1.2}


def test_files_with_other_trading_days_are_joined_by_month():
    other = without("2021-03-31", "2021-03-31", random_prices(weekdays("2020-11-20", "2023-08-09"), seed=1))
    returns, warnings = joined(yahoo(PRICES), investing(other))
    assert (span(returns), warnings) == (("2020-12", "2022-12"), [])
    assert returns.funds["a"][3] == PRICES[dt.date(2021, 3, 31)] / PRICES[dt.date(2021, 2, 26)] - 1
    assert returns.funds["b"][3] == other[dt.date(2021, 3, 30)] / other[dt.date(2021, 2, 26)] - 1


@pytest.mark.parametrize(
    ("end", "today", "last"),
    [
        ("2022-04-29", TODAY, "2022-04"),  # a Friday
        ("2021-05-28", TODAY, "2021-05"),  # before Memorial Day
        ("2022-08-29", TODAY, "2022-07"),
        ("2022-08-30", dt.date(2022, 8, 31), "2022-07"),
    ],
)
def test_an_unfinished_month_is_left_out(end, today, last):
    returns, warnings = joined(stooq({day: price for day, price in PRICES.items() if str(day) <= end}), today=today)
    assert span(returns) == ("2020-01", last)
    left_out = f"a.csv: {end[:7]} is left out, as the prices stop before its end."
    assert warnings == ([] if end.startswith(last) else [left_out])


@pytest.mark.parametrize("download", [[], ["2023-01-01", "2023-01-04"], ["2023-01-01", "2023-01-18"]])
def test_monthly_prices_dated_on_the_first_are_the_closes_of_their_months(download):
    monthly = {f"{month}-01": price for month, price in CLOSES.items()} | dict.fromkeys(download, 999)
    returns, warnings = joined(yahoo(monthly), stooq(PRICES))
    assert span(joined(yahoo(monthly))[0]) == ("2020-01", "2022-12")
    assert returns.funds["a"].tolist() == returns.funds["b"].tolist()
    assert "taken as the close of its month" in warnings[-1]


def test_prices_that_miss_a_months_end_get_a_warning():
    assert joined(fred(without("2021-03-12", "2021-03-31")))[1] == [
        "a.csv: a month's last price is over 10 days before its end: 2021-03-11."
    ]
    returns, [warning] = joined(fred({day: price for day, price in PRICES.items() if day.weekday() == 0}))
    assert (span(returns), "7 days apart" in warning) == (("2020-01", "2022-12"), True)


@pytest.mark.parametrize(
    ("month", "advice", "way_round", "left"),
    [
        ("2021-11", "from=2022-01", {"first": "2022-01"}, ("2022-01", "2022-12")),
        ("2021-12", "to=2021-11", {"last": "2021-11"}, ("2020-01", "2021-11")),
    ],
)
def test_a_gap_is_refused_with_a_way_round_it(month, advice, way_round, left):
    text = fred(without(f"{month}-01", f"{month}-31"))
    with pytest.raises(InvalidInput, match=f"a.csv: there is no price in {month}, .*; {advice}"):
        joined(text)
    assert span(joined(text, **way_round)[0]) == left


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["Date,X\n2020-01-15,1"], "a.csv has one price. Of the 12 returns needed, that gives 0"),
        ([fred(without("2019", "2021-12-31"))], "from 2022-01-03 to 2022-12-30. Of the 12 .* gives 11"),
        ([fred(without("2019", "2021-06")), fred(without("2021-09", "2023"))], "b.csv has .* gives 2 in common"),
    ],
)
def test_too_few_months(texts, cause):
    with pytest.raises(InvalidInput, match=cause):
        joined(*texts)


@pytest.mark.parametrize(("factor", "split"), [(2, "2 for 1"), (1.5, "3 for 2"), (4, "4 for 1"), (0.1, "1 for 10")])
def test_a_split_gets_a_warning_if_it_is_among_the_returns(factor, split):
    text = fred({day: round(price / factor, 2) if day.year > 2020 else price for day, price in PRICES.items()})
    [warning] = jump_warnings(read(text), joined(text)[0])
    assert warning.startswith("a.csv: on 2021-01-01 (line 280)")
    assert f"split of about {split}," in warning
    assert jump_warnings(read(text), joined(text, first="2021-02")[0]) == []


def test_a_crash_is_no_split():
    text = fred({day: round(price * 0.78, 2) if day.year > 2020 else price for day, price in PRICES.items()})
    assert jump_warnings(read(text), joined(text)[0]) == []
