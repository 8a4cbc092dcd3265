"""Today's prices, yield and inflation reach every kind of question, over HTTP and through the client."""

import pytest

from goalfolio.client import InvalidInput
from tests.deployments import faulty_fields, finished, solve

PLAN = {
    "start": "2027-01-01",
    "currency": "EUR",
    "inflation": 0.02,
    "review": "year",
    "accuracy": "fast",
    "market": {"compound_return": 0.06, "sigma": 0.16, "cash_yield": 0.03},
    "fees": {"fixed": 5},
    "stock_limit": {"share": 1},
    "goals": [{"name": "car", "date": "2031-01-01", "amount": 10_000}],
}
DAY, HOLDINGS = {"date": "2028-01-01"}, {"cash": 10_400, "stock": 0}
PROJECTION = DAY | HOLDINGS | {"paths": 1000}
PROPOSAL = PROJECTION | {"plan": PLAN, "targets": [{"goal": "car", "probability": 0.05}]}
WORSE = {"price_index": 1.12, "cash_yield": 0.0, "inflation": 0.06}
"""Each makes the car harder to afford."""
WRONG = [("price_index", 112), ("price_index", 0), ("cash_yield", 3), ("inflation", 6), ("inflation", -1)]


@pytest.fixture(scope="module")
def plan_id(http):
    return solve(http, PLAN).split("/")[-1]


@pytest.fixture(scope="module")
def ask(http, python_client, plan_id):
    """Each kind of question, through the client and over HTTP."""
    path = f"/v1/plans/{plan_id}"

    def both(method, route, fixed, *arguments):
        def over_http(today):
            sent = fixed | today
            return http.post(route, json=sent) if "paths" in fixed else http.get(route, params=sent)

        return lambda today: method(*arguments, **fixed, **today), over_http

    return {
        "action": both(python_client.action, f"{path}/action", DAY | HOLDINGS, plan_id),
        "grid": both(python_client.grid, f"{path}/grid", DAY | {"points": 5}, plan_id),
        "plot": both(
            python_client.plot, f"{path}/plots/value.png", DAY | {"width": 300, "height": 300}, plan_id, "value"
        ),
        "projection": both(python_client.project, f"{path}/projections", PROJECTION, plan_id),
        "proposal": both(python_client.propose, "/v1/proposals", PROPOSAL),
    }


@pytest.fixture(scope="module")
def as_planned(ask):
    return {kind: by_client({}) for kind, (by_client, _) in ask.items()}


@pytest.mark.parametrize("name", WORSE)
def test_each_figure_changes_each_answer(ask, as_planned, http, name):
    today = {name: WORSE[name]}
    answers = {kind: (by_client(today), over_http(today)) for kind, (by_client, over_http) in ask.items()}

    action, sent = answers["action"]
    assert sent.json()["weighted_shortfall"] == action.weighted_shortfall > as_planned["action"].weighted_shortfall
    grid, sent = answers["grid"]
    assert sent.json()["value"] == grid.value.tolist() != as_planned["grid"].value.tolist()
    plot, sent = answers["plot"]
    assert sent.content == plot != as_planned["plot"]
    for kind in ("projection", "proposal"):
        job, sent = answers[kind]
        [car] = finished(http, sent.headers["Location"])["result"]["goals"]
        assert car["probability"] == job.result.goals[0].probability < as_planned[kind].result.goals[0].probability


@pytest.mark.parametrize(("name", "value"), WRONG)
@pytest.mark.parametrize("kind", ["action", "grid", "plot", "projection", "proposal"])
def test_a_wrong_figure_is_named(ask, kind, name, value):
    by_client, over_http = ask[kind]
    field = f"/{name}" if kind in ("projection", "proposal") else name
    assert faulty_fields(over_http({name: value})) == [field]
    with pytest.raises(InvalidInput) as caught:
        by_client({name: value})
    assert [fault.pointer or fault.parameter for fault in caught.value.faults] == [field]
