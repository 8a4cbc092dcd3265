"""One tenant sends many long requests at once. Another is served before they end, and they stop when it leaves."""

import select
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from tests.deployments import solve
from tests.services import eventually

FLOOD = 12


def batch(client, rows):
    sheet = "cash,stock\n" + "".join(f"{number % 7},{number % 5}\n" for number in range(rows))
    return "POST", f"/v1/actions?t=0&plan_id={client.plan.rpartition('/')[2]}", sheet.encode()


def small_requests(client):
    yield batch(client, 1)
    for path in ("action?t=0.5&cash=1&stock=1", "grid?t=0&points=5", "plots/value.svg"):
        yield "GET", f"{client.plan}/{path}", None


FLOODS = {
    "batches": lambda client: batch(client, 50_000),
    "plots": lambda client: ("GET", f"{client.plan}/plots/regions.png?width=1600&height=1600", None),
    "grids": lambda client: ("GET", f"{client.plan}/grid?t=0&points=501&format=csv", None),
}


def tenant_with_a_plan(deployment):
    client = deployment.new_tenant()
    client.plan = solve(client)
    return client


def send(client, method, path, body):
    return client.request(method, path, content=body, headers={"Content-Type": "text/csv"})


def send_without_waiting(server, client, request, request_id):
    connection = HTTPConnection("127.0.0.1", server.port)
    headers = {"Authorization": f"Bearer {client.key}", "Content-Type": "text/csv", "X-Request-ID": request_id}
    connection.request(*request, headers)
    return connection


@pytest.mark.parametrize("kind", FLOODS)
def test_another_tenant_is_served_during_a_flood_which_stops_when_its_client_leaves(embedded, kind):
    server, flooder, other = embedded.server, tenant_with_a_plan(embedded), tenant_with_a_plan(embedded)
    request, request_id = FLOODS[kind](flooder), f"flood-of-{kind}"
    with ExitStack() as stack:
        flood = [
            stack.enter_context(closing(send_without_waiting(server, flooder, request, request_id)))
            for _ in range(FLOOD)
        ]
        assert [send(other, *small).status_code for small in small_requests(other)] == [200] * 4
        answered, _, _ = select.select([connection.sock for connection in flood], [], [], 0)
        assert len(answered) <= FLOOD // 2

    def outcomes():
        return [record["status"] for record in server.records(request_id=request_id) if "status" in record]

    eventually(lambda: len(outcomes()) == FLOOD, 120)
    assert set(outcomes()) <= {200, 400}
    assert outcomes().count(200) <= len(answered) + 1, "only one that was past its last pause may still end"
    assert [send(flooder, *small).status_code for small in small_requests(flooder)] == [200] * 4


def test_a_tenants_small_batch_does_not_wait_for_its_large_ones(embedded):
    client = tenant_with_a_plan(embedded)
    request = batch(client, 50_000)
    with ExitStack() as stack:
        large = [
            stack.enter_context(closing(send_without_waiting(embedded.server, client, request, "large")))
            for _ in range(4)
        ]
        assert send(client, *batch(client, 1)).status_code == 200
        answered, _, _ = select.select([connection.sock for connection in large], [], [], 0)
        assert len(answered) <= 1
