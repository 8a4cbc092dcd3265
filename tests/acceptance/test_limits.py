"""Each limit of a plan, at its default: what meets it is accepted, and what exceeds it is refused by name."""

import json

import pytest

from tests.deployments import PAPER, problem

SMALL_GRID = {"grid": {"nodes": 30, "steps_per_year": 10}}


def singles(count):
    return [{"t": 1, "amount": 1}] * count


def series(count):
    """`count` monthly entries, in series of 500 and a rest."""
    counts = [500] * (count // 500) + [count % 500] * bool(count % 500)
    return [{"t": 1, "amount": 1, "every": "month", "count": each} for each in counts]


LIMITS = {
    "payments": ("max_payments", 2000, lambda size: {"goals": singles(size)}),
    "payments in series": ("max_payments", 2000, lambda size: {"goals": series(size)}),
    "deposits": ("max_deposits", 2000, lambda size: {"deposits": singles(size)}),
    "deposits in series": ("max_deposits", 2000, lambda size: {"deposits": series(size)}),
    "years": ("max_years", 100, lambda size: {"goals": [{"t": size, "amount": 1}]}),
    "fee terms": ("max_fee_terms", 20, lambda size: {"fees": [{"fixed": 0.001}] * size}),
    "a goal": ("max_amount", 1e13, lambda size: {"goals": [{"t": 1, "amount": size}]}),
    "a deposit": ("max_amount", 1e13, lambda size: {"deposits": [{"t": 1, "amount": size}]}),
    "a fee": ("max_amount", 1e13, lambda size: {"fees": {"fixed": size}}),
}
TOO_MUCH_WORK = {
    "max_solve_seconds": {"scheme": "penalty", "grid": {"nodes": 200, "steps_per_year": 10_000}},
    "max_solve_bytes": {"grid": {"nodes": 20_000, "steps_per_year": 1}},
}


@pytest.fixture
def client(embedded):
    client = embedded.new_tenant()
    yield client
    assert client.get("/v1/plans").json()["items"] == []


def refusal(response):
    return problem(response, 422, "invalid_input")["detail"]


@pytest.mark.parametrize(("name", "limit", "fields"), LIMITS.values(), ids=LIMITS)
def test_a_plan_may_meet_a_limit_and_not_exceed_it(client, name, limit, fields):
    meeting = client.post("/v1/plans?validate_only=true", json=PAPER | SMALL_GRID | fields(limit))
    assert meeting.status_code == 200, meeting.text
    assert name in refusal(client.post("/v1/plans", json=PAPER | SMALL_GRID | fields(limit + 1)))


def test_a_series_too_long_to_spell_out_is_refused_by_its_count(client):
    goals = [{"t": 1, "amount": 1, "every": "month", "count": 10**15}]
    assert "max_payments" in refusal(client.post("/v1/plans", json=PAPER | {"goals": goals}))


@pytest.mark.parametrize(("name", "fields"), TOO_MUCH_WORK.items(), ids=TOO_MUCH_WORK)
def test_a_solve_that_one_worker_could_not_finish_is_refused(client, name, fields):
    assert name in refusal(client.post("/v1/plans", json=PAPER | fields))


@pytest.mark.parametrize(("depth", "too_deep"), [(32, False), (33, True)])
def test_json_may_be_nested_32_deep(client, depth, too_deep):
    name = json.loads("[" * (depth - 1) + "]" * (depth - 1))
    assert ("max_json_depth" in refusal(client.post("/v1/plans", json=PAPER | {"name": name}))) == too_deep
