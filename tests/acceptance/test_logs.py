"""Logs are JSON, tie each line to its request or job, and hold nothing of a client's."""

import re

import pytest

from tests.deployments import PAPER, QUICK, finished, solve
from tests.services import eventually


def test_a_plan_can_be_followed_from_its_request_to_its_worker(deployment, client):
    response = client.post("/v1/plans", json=QUICK)
    job_id = finished(client, response.headers["Location"])["id"]

    [accepted] = deployment.server.records(request_id=response.headers["X-Request-ID"])
    assert (accepted["job_id"], accepted["operation"], accepted["status"]) == (job_id, "create_plan", 202)
    assert accepted["tenant"] == client.tenant
    [ended] = eventually(lambda: deployment.solver.records(job_id=job_id, outcome="succeeded"))
    assert (ended["level"], ended["kind"], ended["attempt"]) == ("info", "plan", 1)


def test_a_callers_request_id_is_kept_also_on_an_error(embedded):
    response = embedded.new_tenant().get("/v1/plans/unknown", headers={"X-Request-ID": "trace-7:a.b"})
    assert response.headers["X-Request-ID"] == "trace-7:a.b"
    [record] = embedded.server.records(request_id="trace-7:a.b")
    assert (record["status"], record["job_id"]) == (404, None)


@pytest.mark.parametrize("unfit", [b"", b"x" * 129, b'"}{"level":"error', b"\xff", b"gf_0123_secret"])
def test_an_unfit_request_id_is_replaced(embedded, unfit):
    client = embedded.new_tenant()
    ids = {client.get("/health", headers={"X-Request-ID": unfit}).headers["X-Request-ID"] for _ in range(2)}
    assert [bool(re.fullmatch("[0-9a-f]{32}", new)) for new in ids] == [True, True]


def test_logs_hold_no_key_no_holdings_and_no_text_of_a_client(deployment, client):
    key = client.headers["Authorization"].split("_")[-1]
    path = solve(client, QUICK | {"name": "Mrs Private", "metadata": {"client": "Mrs Private"}})
    statuses = [
        client.get(f"{path}/action?t=0&cash=7654321.5&stock=1").status_code,
        client.get(f"{path}/action?t=0&cash=1&stock=-7654321.5").status_code,
        client.get("/v1/plans/Mrs Private").status_code,
        client.get("/Mrs Private").status_code,
        client.post("/v1/plans", json=PAPER | {"Mrs Private": 7654321.5}).status_code,
        client.get(path, headers={"Authorization": f"Bearer {key}"}).status_code,
    ]
    assert statuses == [200, 422, 404, 404, 422, 401]
    assert len(deployment.server.records(job_id=path.split("/")[-1], operation="get_action")) == 2
    for process in (deployment.server, deployment.solver):
        assert [secret for secret in (key, "7654321.5", "Private") if secret in process.log] == []
