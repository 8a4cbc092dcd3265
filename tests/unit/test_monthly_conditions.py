"""Monthly prices and interest: how they are read and checked, and which figures a question takes."""

import datetime as dt
import math

import pytest

from goalfolio.core.advice.question import Moment
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.model.market import Economy
from goalfolio.service.book.conditions import NO_MONTHS, Known, Months, Unsolved, read_months
from goalfolio.service.book.files import ConditionsLayout, read_file
from tests.books import months
from tests.workbooks import workbook

INDEX, YIELDS = {"2024-01": 308.417, "2024-02": 310.326}, {"2024-01": 0.0522, "2024-02": -0.001}
ECB_LONG = "KEY,FREQ,TIME_PERIOD,OBS_VALUE,UNIT_MULT\n{0},M,2024-01,{1},0\n{0},M,2024-02,{2},0\n"
ECB = '"DATE","TIME PERIOD","{0}"\n"2024-01-31","2024Jan","{1}"\n"2024-02-29","2024Feb","{2}"\n'


def read(file, **layout):
    return read_file(
        file if isinstance(file, bytes) else file.encode(), ConditionsLayout(**layout), dt.date(2027, 1, 1)
    )


def stored(sent, earlier=NO_MONTHS):
    return earlier.revised(read_months({"months": sent}))


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("observation_date,CPIAUCNS,TB3MS\n2024-01-01,308.417,5.22\n2024-02-01,310.326,-0.10\n", Months(INDEX, YIELDS)),
        ("DATE,CPIAUCSL\n2024-01-01,308.417\n2024-02-01,310.326\n2024-03-01,.\n", Months(INDEX)),
        ("observation_date,DTB3\n2024-01-30,5.3\n2024-01-31,5.22\n2024-02-28,-0.1\n2024-02-29,\n", Months({}, YIELDS)),
        (ECB.format("HICP - Overall index (ICP.M.U2.N.000000.4.INX)", 308.417, 310.326), Months(INDEX)),
        (ECB.format("Euribor 3-month (FM.M.U2.EUR.RT.MM.EURIBOR3MD_.HSTA)", 5.22, -0.1), Months({}, YIELDS)),
        (ECB_LONG.format("ICP.M.U2.N.000000.4.INX", 308.417, 310.326), Months(INDEX)),
        (ECB_LONG.format("EST.B.EU000A2X2A25.WT", 5.22, -0.1), Months({}, YIELDS)),
        ("month,price_index,cash_yield\n2024-02,310.326,-0.001\n2024-01,308.417,0.0522\n", Months(INDEX, YIELDS)),
        ("Monat;Price index;Yield\n01/2024;308,417;5,22 %\n02/2024;310,326;-0,1 %\n", Months(INDEX, YIELDS)),
        (workbook([["DATE", "TB3MS"], [dt.date(2024, 1, 1), 5.22], [dt.date(2024, 2, 1), -0.1]]), Months({}, YIELDS)),
    ],
    ids=range(10),
)
def test_a_file_is_read_as_its_source_writes_it(file, expected):
    assert read(file) == expected


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("DATE,XYZ\n2024-01-01,3\n", '"XYZ" is no series that is known'),
        ("DATE,CPIAUCSL,CPILFESL\n2024-01-01,300,301\n", '"CPILFESL" is a second column of price_index'),
        ("DATE,CPIAUCSL_PC1\n2024-01-01,3.1\n", "holds changes"),
        (ECB.format("HICP - Overall index (ICP.M.U2.N.000000.4.ANR)", 2.8, 2.6), "holds changes"),
        ("DATE,CPIAUCSL2024-01-01,3002024-02-01,301", "--data-binary"),
        ("month,yield\n2024-01,0.15\n", "percent: is required"),
        ("DATE,CPIAUCSL\n2024-01-01,300\n2024-01-15,301\n", "two figures for 2024-01"),
        ("DATE,CPIAUCSL\n2024-01-01,300\n2024-02-01,3o1\n", "line 3"),
        (ECB_LONG.format("ICP.M.U2.INX", 1, 2) + "ICP.M.DE.INX,M,2024-03,3,0\n", "send each alone"),
    ],
    ids=range(9),
)
def test_a_file_in_doubt_is_refused_with_the_cause(file, words):
    with pytest.raises(InvalidInput, match=words):
        read(file)


def test_named_columns_are_the_only_ones_read():
    file = "month,A,B,CPI\n2024-01,308.417,5.22,1\n2024-02,310.326,-0.1,2\n"
    assert read(file, price_index_column="A", cash_yield_column="B", percent=True) == Months(INDEX, YIELDS)


@pytest.mark.parametrize(
    ("sent", "code", "words"),
    [
        ({"month": "2028-06", "cash_yield": 0.03}, "gap_in_months", "cash_yield has a gap: 2028-03 to 2028-05"),
        ({"month": "2028-03", "price_index": 100}, "index_jumps", "to 100 in 2028-03, as if it were rebased"),
        ({"month": "2028-03", "price_index": 130}, "index_jumps", "rebased"),
        ({"month": "2028-03", "cash_yield": 3.1}, "looks_like_percentage", "so 0.031 for 3.1%"),
        ({"month": "2028-03", "cash_yield": 0.25}, "looks_like_percentage", "so 0.0025 for 0.25%"),
        ({"month": "2028-03", "cash_yield": -0.5}, "looks_like_percentage", "so -0.005 for -0.5%"),
        ({"month": "2028-13", "cash_yield": 0.03}, None, "YYYY-MM"),
        ({"month": "2028-03"}, None, "is required, or else cash_yield"),
    ],
)
def test_months_that_do_not_fit_the_stored_ones_are_refused(sent, code, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        stored([sent], stored(months()))
    assert [fault.code for fault in refusal.value.faults] == [code]


def test_high_inflation_is_believed_and_so_is_a_whole_series_on_a_new_base():
    fast = months(rise=0.04, cash_yield=0.0)
    last = {"month": "2028-03", "price_index": fast[-1]["price_index"] * 1.25, "cash_yield": 0.9}
    assert stored([*fast, last]).cash_yield["2028-03"] == 0.9
    rebased = [each | {"price_index": each["price_index"] / 2} for each in months()]
    assert stored(rebased, stored(months())).price_index["2026-01"] == 50


PLAN = Unsolved(dt.date(2027, 1, 4), "EUR", Economy(math.log1p(0.02), math.log1p(0.01)))


@pytest.mark.parametrize(
    ("sent", "day", "index", "inflation", "warning"),
    [
        (months(rise=0.01), "2027-01-04", 1, 0.02, None),  # twelve months are not yet known
        (months(rise=0.01), "2028-01-31", 1.01**12, 1.01**12 - 1, None),
        (months(rise=0.01), "2028-05-31", 1.01**14, 1.01**12 - 1, None),
        (months(rise=0.01), "2028-06-01", 1.01**14 * 1.02**0.25, 1.01**12 - 1, "conditions_stale"),
        (months(rise=0.01), "2048-03-04", 1.01**14 * 1.02**20, 0.02, "conditions_stale"),
        (months(2020, rise=0.01), "2029-01-04", 1.02**2.0014, 0.02, "conditions_stale"),  # they end before the start
        (months(2027, rise=0.01), "2027-04-01", 1.01**2, 0.02, None),
        (months(2028, rise=0.01), "2028-04-04", 1.02**1.2485, 0.02, "conditions_missing"),  # none of the plan's start
    ],
    ids=range(8),
)
def test_a_question_takes_the_latest_month_before_its_day(sent, day, index, inflation, warning):
    figures, notice = Known({"EUR": stored(sent)}).figures(PLAN, Moment(date=day), None)
    assert (figures["price_index"], figures["inflation"]) == pytest.approx((index, inflation), rel=1e-4)
    assert (notice and notice.code) == warning


def test_a_yield_over_a_year_old_gives_way_to_the_plans():
    known = Known({"EUR": stored(months())})
    yields = [known.figures(PLAN, Moment(date=day), None)[0]["cash_yield"] for day in ("2029-02-28", "2029-03-01")]
    assert yields == pytest.approx([0.0325, 0.01])


@pytest.mark.parametrize("moment", [Moment(t=1e300), Moment(date="0001-01-01"), Moment(date="9999-12-31")])
def test_a_time_outside_any_plan_takes_no_figures(moment):
    assert Known({"EUR": stored(months())}).figures(PLAN, moment, None) == ({}, None)
