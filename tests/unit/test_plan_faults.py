"""A wrong plan is refused with the exact field and what would be right, and never with another error."""

import copy
import datetime as dt
import json
import math
import random
from itertools import pairwise

import pytest
from pydantic import ValidationError

from goalfolio.core.advice.question import Query
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.validation import faults_of, validated
from goalfolio.core.plan import read_plan
from goalfolio.core.projection.request import ProjectionRequest
from tests.cases import CASES, paper

START = {"start": "2027-01-01"}
EUROS = {"currency": "EUR", "stock_limit": {"share": 1}}


def faults(document, limits=DEFAULT_LIMITS):
    with pytest.raises(InvalidInput) as caught:
        read_plan(document, limits)
    return {fault.pointer: fault.detail for fault in caught.value.faults}


def market(**fields):
    return {"market": {"mu": 0.1, "sigma": 0.2} | fields}


def goal(**fields):
    return {"goals": [{"t": 1, "amount": 3} | fields]}


def dated_goal(date, **fields):
    return START | goal(t=None, date=date, **fields)


def deposit(**fields):
    return {"deposits": [{"t": 1, "amount": 3} | fields]}


def named(*names):
    return {"goals": [{"t": 1, "amount": 3, "name": name} for name in names]}


WRONG_VALUES = [
    ({"market": None}, "/market", "required"),
    ({"fees": None}, "/fees", "required"),
    ({"fees": 5}, "/fees", "or a list"),
    ({"fees": {"fixed": -1}}, "/fees/fixed", "at least 0"),
    ({"fees": [{}, {"side": "long"}]}, "/fees/1/side", "'buy'"),
    ({"goals": []}, "/goals", "at least one"),
    ({"goals": {"t": 1, "amount": 3}}, "/goals", "a list"),
    ({"goals": [None]}, "/goals/0", "an object"),
    (goal(amount="3"), "/goals/0/amount", "a number"),
    (goal(amount=True), "/goals/0/amount", "a number"),
    (goal(amount=math.nan), "/goals/0/amount", "finite"),
    (goal(amount=math.inf), "/goals/0/amount", "finite"),
    (goal(amount=10**5000), "/goals/0/amount", "too large"),
    (goal(amount=0), "/goals/0/amount", "above 0"),
    (goal(amount=1e-300), "/goals/0/amount", "at least"),
    (goal(weight=0), "/goals/0/weight", "at least"),
    (goal(weight=1e300), "/goals/0/weight", "at most"),
    (goal(essential=1), "/goals/0/essential", "true or false"),
    (goal(every="day", count=2), "/goals/0/every", "'month'"),
    (goal(every="year", count=2.5), "/goals/0/count", "whole number"),
    (goal(every="year", count=True), "/goals/0/count", "whole number"),
    (goal(every="year", count=0), "/goals/0/count", "at least 1"),
    (deposit(amount=-1), "/deposits/0/amount", "at least 0"),
    (market(sigma=0), "/market/sigma", "above 0"),
    ({"start": "01/02/2027"}, "/start", "YYYY-MM-DD"),
    ({"start": "20270101"}, "/start", "YYYY-MM-DD"),
    ({"start": 1798761600}, "/start", "YYYY-MM-DD"),
    ({"start": dt.datetime(2027, 1, 1, tzinfo=dt.UTC)}, "/start", "YYYY-MM-DD"),
    ({"start": "2027-02-29"}, "/start", "there is no 2027-02-29"),
    (START | {"calendar": {"holidays": ["2027-01-01", "Easter"]}}, "/calendar/holidays/1", "YYYY-MM-DD"),
    (START | {"calendar": {"holidays": ["2027-01-01"] * 5001}}, "/calendar/holidays", "at most 5,000"),
    (START | {"calendar": {"settlement_days": -1}}, "/calendar/settlement_days", "at least 0"),
    (EUROS | {"currency": "EURO"}, "/currency", "ISO 4217"),
    (EUROS | {"currency": "eur"}, "/currency", '"EUR"'),
    (EUROS | {"currency": "XAU"}, "/currency", "minor unit"),
    ({"grid": {"nodes": 7}}, "/grid/nodes", "at least 8"),
    ({"grid": {"steps_per_year": 10**5000}}, "/grid/steps_per_year", "at most"),
    ({"name": "a\0"}, "/name", "NUL"),
    (goal(name="\ud800"), "/goals/0/name", "surrogates"),
    (goal(name=""), "/goals/0/name", "empty"),
    (goal(name="x" * 201), "/goals/0/name", "at most 200"),
    ({"metadata": {"client": 7}}, "/metadata/client", "text"),
    ({"metadata": {"a/b": "\0"}}, "/metadata/a~1b", "NUL"),
    ({"metadata": {"a:b": "c"}}, "/metadata/a:b", "its key must have no colon"),
    ({"metadata": {str(key): "" for key in range(33)}}, "/metadata", "at most 32"),
]

PERCENTAGES = [
    (market(mu=7), "/market/mu", "0.07 for 7%"),
    (market(sigma=16.5), "/market/sigma", "0.165 for 16.5%"),
    (market(r=-2), "/market/r", "-0.02 for -2%"),
    (market(mu=None, expected_return=1.01), "/market/expected_return", "percentage"),
    (market(mu=None, compound_return=-1), "/market/compound_return", "above -1"),
    (market(cash_yield=-1), "/market/cash_yield", "above -1"),
    (market(cash_yield=-0.9999) | goal(t=100), "/market/cash_yield", "fractions"),
    ({"inflation": 2}, "/inflation", "percentage"),
    (goal(every="year", count=2, growth=3), "/goals/0/growth", "percentage"),
    ({"stock_limit": {"share": 60}}, "/stock_limit/share", "0.6 for 60%"),
    ({"fees": {"rate": 1.5}}, "/fees/rate", "percentage"),
    ({"fees": {"rate": 1, "max": 50}}, "/fees/rate", "below 1"),
    ({"fees": [{"rate": 0.01}, {"rate": 0.7, "above": 9}, {"rate": 0.29}]}, "/fees/1/rate", "below 1"),
]

UNKNOWN_FIELDS = [
    ({"inflaton": 0.02}, "/inflaton", 'did you mean "inflation"'),
    ({"fees": {"fix": 1}}, "/fees/fix", 'did you mean "fixed"'),
    ({"fees": [{"upTo": 1}]}, "/fees/0/upTo", 'did you mean "up_to"'),
    (goal(wieght=None), "/goals/0/wieght", 'did you mean "weight"'),
    (deposit(essential=True), "/deposits/0/essential", "the known names are name, amount"),
    ({"a/b~c": 1}, "/a~1b~0c", "unknown"),
    ({"\0\ud800\n": 1}, r"/\x00\ud800\n", "unknown"),
    ({"k" * 10_000: 1}, "/" + "k" * 99 + "…", "unknown"),
    ({7: 1}, "/7", "unknown"),
]

CLASHES = [
    (market(mu=None), "/market/mu", "expected_return"),
    (market(compound_return=0.05), "/market/compound_return", "cannot go with mu"),
    (market(r=0, cash_yield=0.02), "/market/cash_yield", "cannot go with r"),
    ({"fees": {"min": 5, "max": 4}}, "/fees/max", "at least min"),
    ({"fees": [{"above": 5, "up_to": 5}]}, "/fees/0/up_to", "greater than above"),
    (goal(t=None), "/goals/0/t", "or else a date"),
    (START | goal(date="2028-01-01"), "/goals/0/t", "one of the two"),
    (goal(every="year"), "/goals/0/count", "required"),
    (goal(count=3), "/goals/0/every", "required"),
    (goal(growth=0.02), "/goals/0/growth", "series"),
    (deposit(t=None, date="2028-01-01"), "/start", "required"),
    ({"calendar": {}}, "/start", "required"),
    (goal(t=-0.1), "/goals/0/t", "on or after the start"),
    (dated_goal("2026-12-31"), "/goals/0/date", "on or after the start"),
    (dated_goal("2026-01-01", every="month", count=12), "/goals/0/date", "at least one payment"),
    (named("car", "car"), "/goals/1/name", "the name of /goals/0"),
    (named("goal 2", None), "/goals/0/name", "default name of /goals/1"),
    ({"currency": "EUR"}, "/stock_limit", '{"share": 1}'),
    (EUROS | goal(every="year", count=2), "/goals/0/essential", "required"),
    ({"grid": {}, "accuracy": "standard"}, "/accuracy", "grid"),
    ({"scheme": "penalty", "accuracy": "fast"}, "/accuracy", "penalty"),
]

TOO_LARGE = [
    (goal(every="month", count=1e9), "/goals/0/count", "max_payments"),
    (goal(every="month", count=10**5000), "/goals/0/count", "max_payments"),
    (deposit(every="month", count=2001), "/deposits/0/count", "max_deposits"),
    ({"goals": [{}] * 2001}, "/goals", "max_payments"),
    ({"fees": [{}] * 21}, "/fees", "max_fee_terms"),
    (goal(t=100.01), "/goals/0/t", "max_years"),
    (goal(t=1e308), "/goals/0/t", "at most"),
    (goal(every="year", count=101), "/goals/0/count", "max_years"),
    (dated_goal("9999-12-31", every="year", count=2000), "/goals/0/date", "max_years"),
    ({"start": "9999-01-01"} | goal(t=4), "/goals/0/t", "9999-12-31"),
    (START | deposit(t=7000, every="year", count=2000), "/deposits/0/count", "9999-12-31"),
    (goal(amount=1.1e13), "/goals/0/amount", "max_amount"),
    (deposit(amount=1e308), "/deposits/0/amount", "max_amount"),
    ({"fees": {"up_to": 1e14}}, "/fees/up_to", "max_amount"),
    (goal(every="year", count=60, growth=1), "/goals/0/growth", "max_amount"),
    (deposit(every="year", count=2000, growth=1), "/deposits/0/growth", "max_amount"),
    (goal(every="year", count=99, growth=-0.9999), "/goals/0/growth", "shrink"),
    (goal(t=60) | {"inflation": 1}, "/inflation", "max_amount"),
    (goal(t=99) | {"inflation": -0.9999}, "/inflation", "shrink /goals/0"),
]

REFUSALS = WRONG_VALUES + PERCENTAGES + UNKNOWN_FIELDS + CLASHES + TOO_LARGE


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("fields", "pointer", "hint"), REFUSALS, ids=[row[1][:30] for row in REFUSALS])
def test_one_mistake_gives_one_fault_at_its_field(fields, pointer, hint):
    found = faults(paper() | fields)
    assert list(found) == [pointer]
    assert hint in found[pointer]


@pytest.mark.parametrize("document", [None, [], "plan", 3])
def test_a_plan_must_be_an_object(document):
    assert faults(document) == {"": "the document must be an object"}


def test_wrong_fields_are_reported_together():
    found = faults({"market": {"sigma": 20, "mu": "x"}, "goals": [{"t": 1, "amount": 1}, {"amount": 1}]})
    assert set(found) == {"/market/sigma", "/market/mu", "/fees", "/goals/1/t"}


def test_broken_rules_are_reported_together():
    goals = [{"t": -1, "amount": 1}, {"t": 200, "amount": 1}]
    assert set(faults(paper() | {"currency": "EUR", "goals": goals})) == {
        "/stock_limit",
        "/goals/0/t",
        "/goals/1/t",
    }


@pytest.mark.parametrize("wrong", [{"t": "1", "amount": 1}, {"t": -1, "amount": 1}])
def test_the_list_of_faults_is_capped(wrong):
    assert len(faults(paper() | {"goals": [wrong] * 500})) == 50


@pytest.mark.parametrize("seed", range(20))
def test_a_long_list_names_its_first_faults_wherever_they_lie(seed):
    rng = random.Random(seed)
    wrong = sorted(rng.sample(range(400), rng.choice([1, 7, 50, 51, 300])))
    holidays = [0 if index in wrong else "2027-01-01" for index in range(400)]
    found = faults(paper() | START | {"calendar": {"holidays": holidays}})
    assert list(found) == [f"/calendar/holidays/{index}" for index in wrong[:50]]


class Unread:
    """An entry that fails the test if its type is looked at."""

    @property
    def __class__(self):
        pytest.fail("an entry was read that cannot be reported")


@pytest.mark.parametrize(
    ("fields", "first"),
    [
        ({"calendar": {"holidays": [Unread()] * 5001}}, "/calendar/holidays"),
        ({"calendar": {"holidays": [0] * 100 + [Unread()]}}, "/calendar/holidays/0"),
        ({"metadata": {str(key): Unread() for key in range(33)}}, "/metadata"),
        ({"goals": [{}] * 100 + [Unread()]}, "/goals/0/amount"),
        ({"deposits": [{}] * 100 + [Unread()]}, "/deposits/0/amount"),
    ],
)
def test_entries_that_cannot_be_reported_are_not_read(fields, first):
    assert next(iter(faults(paper() | START | fields))) == first


def test_known_fields_are_found_behind_any_number_of_unknown_ones():
    unknown = {f"k{number}": 0 for number in range(1000)}
    assert list(faults(unknown | paper())) == [f"/k{number}" for number in range(50)]
    with pytest.raises(InvalidInput) as caught:
        validated(ProjectionRequest, unknown | {"t": 0, "x0": 1, "x1": -1})
    assert [fault.pointer for fault in caught.value.faults[:2]] == ["/x1", "/k0"]


def test_brackets_in_texts_and_the_shortest_entries_are_not_too_many():
    for document in (['\\"[{[{\\'] * 20_000, [{"t": 1, "amount": 1}] * 50_000):
        assert parse_json(json.dumps(document, separators=(",", ":")).encode(), 32) == document


def test_a_plan_exactly_at_its_limits_is_valid():
    series = {"t": 100 - 999 / 12, "amount": 1e13, "every": "month", "count": 1000}
    problem = read_plan(paper(fees=[{}] * 20) | {"goals": [series] * 2, "deposits": [series] * 2}).problem
    assert (len(problem.due_dates), problem.horizon) == (1000, pytest.approx(100))


@pytest.mark.parametrize(
    ("limits", "pointer"),
    [
        (Limits(max_payments=1), "/goals"),
        (Limits(max_years=1.5), "/goals/1/t"),
        (Limits(max_amount=5), "/goals/1/amount"),
    ],
)
def test_the_callers_limits_hold_for_json_and_for_a_plan_object(limits, pointer):
    assert list(faults(paper(), limits)) == list(faults(read_plan(paper()).plan, limits)) == [pointer]


@pytest.mark.parametrize(
    ("sent", "parameter", "detail"),
    [
        ({"x1": "-1"}, "x1", "must be at least 0"),
        ({}, "stock", "is required"),
        ({"stock": "1", "x0": "2"}, "x0", "is given twice; send only one of cash and x0"),
        ({"stock": "1", "prize": "2"}, "prize", 'is unknown; did you mean "price"?'),
        (
            {"stock": "1", "last_review": "yesterday"},
            "last_review",
            "must be a number, or a date written as YYYY-MM-DD, such as 2027-01-31",
        ),
    ],
)
def test_the_faults_of_a_query_name_its_parameters(sent, parameter, detail):
    with pytest.raises(ValidationError) as caught:
        Query.model_validate({"t": "0", "cash": "1"} | sent)
    [fault] = faults_of(caught.value, Query, parameters=True)
    assert (fault.pointer, fault.parameter, fault.detail) == (None, parameter, detail)


ODD_NUMBERS = [0, 1, -1, 0.5, -0.999999, 5e-324, 1e-9, 99, 2000, -9999, 1e13, 1e308, 10**400, math.nan]
ODD_OTHERS = [None, True, "", "\0", "\udc00", "year", "JPY", "0001-01-01", "9999-12-31", [], [[]], {}]


def slots(node):
    """Each container in a document, with each of its keys."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from slots(node[key])


def damaged_plan(rng):
    plan = copy.deepcopy(CASES[rng.choice(["paper", "couple", "family"])].plan)
    if "start" in plan:
        plan |= {"calendar": {"settlement_days": 2, "holidays": ["2031-12-31"]}, "metadata": {"a": "b"}}
    for _ in range(rng.randint(1, 2)):
        node, key = rng.choice(list(slots(plan)))
        keeps_type = isinstance(node[key], int | float) and rng.random() < 0.8
        node[key] = copy.deepcopy(rng.choice(ODD_NUMBERS if keeps_type else ODD_OTHERS))
    return plan


def outcome(plan):
    try:
        return read_plan(plan).problem
    except InvalidInput as error:
        return error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_plan_is_refused_in_printable_words_or_gives_a_sound_problem(seed):
    rng = random.Random(seed)
    for result in (outcome(damaged_plan(rng)) for _ in range(300)):
        if isinstance(result, InvalidInput):
            assert all(fault.pointer.startswith("/") and str(fault).isprintable() for fault in result.faults)
            continue
        payments = [payment for day in result.due_dates for payment in day.payments]
        assert all(0 < payment.due <= 1e13 and 0 < payment.weight < math.inf for payment in payments)
        assert all(later.t - earlier.t > 1e-6 for earlier, later in pairwise(result.due_dates))
        assert all(0 < cash.t <= result.horizon and 0 < cash.amount < math.inf for cash in result.deposits)
