"""/metrics, as Prometheus reads it."""

import datetime as dt

from tests.deployments import metric, solve, submit
from tests.services import eventually, frozen


def test_the_queue_shows_its_depth_and_age(waiting):
    def depths():
        return [metric(waiting, "goalfolio_jobs", status="queued", priority=name) for name in ("normal", "low")]

    normal, low = depths()
    paths = [submit(waiting), submit(waiting), submit(waiting, priority="low")]
    assert depths() == [normal + 2, low + 1]

    waited = dt.datetime.now(dt.UTC) - dt.datetime.fromisoformat(waiting.get(paths[0]).json()["created_at"])
    assert waited.total_seconds() <= metric(waiting, "goalfolio_queue_age_seconds", priority="normal") < 3600

    waiting.post(f"{paths[0]}/cancel")
    assert depths() == [normal + 1, low + 1]
    assert (metric(waiting, "goalfolio_workers"), metric(waiting, "goalfolio_database_up")) == (0, 1)


def test_a_solve_is_counted_and_stays_so_when_its_plan_is_deleted(client):
    def totals():
        return [metric(client, f"goalfolio_job_seconds_{part}", kind="plan") for part in ("count", "sum")]

    eventually(lambda: not metric(client, "goalfolio_jobs"))
    count, seconds = totals()
    path = solve(client)
    solve_seconds = client.get(path).json()["result"]["solve_seconds"]
    client.delete(path)

    assert totals()[0] == count + 1
    assert totals()[1] >= seconds + solve_seconds
    assert metric(client, "goalfolio_job_seconds_bucket", kind="plan", le="1200.0") == totals()[0]


def test_requests_are_added_up_over_the_processes_of_a_server(celery):
    client = celery.new_tenant()
    question = f"{solve(client)}/action?t=0&cash=6&stock=0"
    before = metric(client, "goalfolio_request_seconds_count", operation="get_action", status="200")

    for other in celery.server.spawned():
        with frozen(other), celery.server.client(client.key) as newcomer:
            for _ in range(5):
                newcomer.get(question).raise_for_status()

    assert metric(client, "goalfolio_request_seconds_count", operation="get_action", status="200") == before + 10


def test_no_label_comes_from_a_caller(embedded):
    client = embedded.new_tenant()
    path = solve(client)
    before = metric(client, "goalfolio_request_seconds_count", operation="other", status="404")
    client.get("/made-up")
    assert metric(client, "goalfolio_request_seconds_count", operation="other", status="404") == before + 1
    with embedded.server.client() as anonymous:
        text = anonymous.get("/metrics").raise_for_status().text
    assert "made-up" not in text
    assert path.split("/")[-1] not in text
