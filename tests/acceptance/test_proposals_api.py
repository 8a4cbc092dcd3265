"""Proposals over HTTP and through the client, from the request to their deletion."""

import datetime as dt

import jsonschema
import pytest

from goalfolio.client import Client, IdempotencyKeyReused, NotFound, Status
from tests.deployments import WAIT, await_status, faulty_fields, finished, solve
from tests.proposals.cases import example, short, targets

REQUEST = short({"name": "car", "date": "2029-01-01", "amount": 10_000}, cash=8300, car=0.8) | {"paths": 1000}


def test_a_remedy_can_be_sent_as_it_is_and_has_the_odds_that_it_names(client):
    response = client.post("/v1/proposals?priority=low", json=REQUEST)
    envelope = finished(client, response.headers["Location"])
    assert (response.status_code, envelope["status"], envelope["request"]) == (202, "succeeded", REQUEST)
    assert client.get("/v1/plans").json()["items"] == []
    document = client.get("/openapi.json").json()
    jsonschema.validate(envelope, document | {"$ref": "#/components/schemas/ProposalEnvelope"})
    remedy = envelope["result"]["remedies"]["top_up"]
    portfolio = {"t": 0, "cash": remedy["cash"], "stock": 0, "paths": 1000}
    projection = client.post(f"{solve(client, remedy['plan'])}/projections", json=portfolio, headers=WAIT).json()
    assert projection["result"]["goals"][0]["probability"] == pytest.approx(remedy["goals"][0]["probability"], abs=0.01)


def test_a_wrong_request_is_refused_at_once(embedded):
    tenant = embedded.new_tenant()
    assert list(faulty_fields(tenant.post("/v1/proposals", json=REQUEST | {"targets": targets(cat=0.8)}))) == [
        "/targets/0/goal"
    ]
    assert list(faulty_fields(tenant.post("/v1/proposals", json=[]))) == [""]


def test_a_running_proposal_is_cancelled_and_frees_its_worker(embedded):
    tenant = embedded.new_tenant()
    path = tenant.post("/v1/proposals", json=example("pensioner", income=0.9) | {"paths": 200_000}).headers["Location"]
    await_status(tenant, path, "running")
    assert tenant.post(f"{path}/cancel").json()["status"] == "cancelled"
    solve(tenant)


def test_the_client_proposes_once_for_a_key_and_deletes(embedded):
    key = embedded.new_tenant().headers["Authorization"].split()[1]
    with Client(embedded.server.url, key) as client:
        job = client.propose(**REQUEST, idempotency_key="A-1")
        assert (job.status, job.result.goals[0].met) == (Status.SUCCEEDED, False)
        assert job.result.remedies.later_date.date > dt.date(2029, 1, 1)
        assert client.submit_proposal(**REQUEST, idempotency_key="A-1") == client.cancel_proposal(job.id) == job
        with pytest.raises(IdempotencyKeyReused):
            client.submit_proposal(**REQUEST | {"cash": 1}, idempotency_key="A-1")
        client.delete_proposal(job.id)
        with pytest.raises(NotFound):
            client.get_proposal(job.id)
