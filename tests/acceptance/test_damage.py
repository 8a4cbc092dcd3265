"""A stored solution that is damaged gives a clear error, and never advice."""

import pytest
from sqlalchemy import select

from goalfolio.service.store.tables import blobs, jobs
from tests.deployments import QUICK, finished, problem, solve
from tests.services import eventually

QUESTIONS = ["/action?t=0.9&cash=7&stock=0", "/grid?t=0.9&points=3"]
DAMAGES = {
    "a flipped bit": lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
    "cut short": lambda data: data[:-1],
    "format 0": lambda data: data[:4] + b"\0\0" + data[6:],
    "missing": lambda _: None,
}


def damage(database, path, part, change):
    """Change each blob whose name begins with `part`."""
    named = select(blobs).where(blobs.c.job_id == path.split("/")[-1], blobs.c.name.startswith(part))
    with database.write() as connection:
        for row in connection.execute(named).all():
            data = change(row.data)
            statement = blobs.delete() if data is None else blobs.update().values(data=data)
            connection.execute(statement.filter_by(job_id=row.job_id, name=row.name))


@pytest.mark.parametrize("part", ["index", "policy", "values"])
@pytest.mark.parametrize("change", DAMAGES.values(), ids=DAMAGES)
def test_a_damaged_part_is_named_and_spoils_no_other_plan(deployment, client, part, change):
    sound, path = solve(client), solve(client)
    damage(deployment.database, path, part, change)

    for question in QUESTIONS:
        response = client.get(path + question)
        assert part in problem(response, 500, "damaged_solution")["detail"]
        assert client.get(sound + question).status_code == 200
    assert eventually(lambda: deployment.server.records(request_id=response.headers["X-Request-ID"], level="error"))
    assert client.delete(path).status_code == 204


@pytest.mark.parametrize("part", ["index", "policy", "values"])
def test_a_sound_part_of_another_plan_gives_no_advice(deployment, client, part):
    other, path = solve(client, QUICK | {"fees": {"fixed": 0.5}}), solve(client)
    theirs, ours = (deployment.blobs(each.split("/")[-1]) for each in (other, path))
    swaps = {data: theirs[name] for name, data in ours.items() if name in theirs}
    damage(deployment.database, path, part, swaps.get)

    assert "another plan" in problem(client.get(path + QUESTIONS[0]), 500, "damaged_solution")["detail"]
    row = {"plan_id": path.split("/")[-1], "t": 0.9, "cash": 7, "stock": 0}
    assert "damaged_solution" in client.post("/v1/actions", json={"queries": [row]}).text


def test_a_later_format_is_not_called_damage(deployment, client):
    path = solve(client)
    damage(deployment.database, path, "policy", lambda data: data[:4] + b"\xff\xff" + data[6:])
    assert "format 65535" in problem(client.get(path + QUESTIONS[0]), 503, "newer_format")["detail"]

    projection = client.post(f"{path}/projections", json={"t": 0, "cash": 1, "stock": 1}).headers["Location"]
    [warning] = eventually(lambda: client.get(projection).json()["warnings"])
    assert (warning["code"], client.get(projection).json()["status"]) == ("needs_newer_worker", "queued")
    client.delete(path)


def requeue(deployment, path, request):
    """Put a solved plan back in the queue, with another request."""
    job_id = path.split("/")[-1]
    with deployment.database.write() as connection:
        connection.execute(blobs.delete().filter_by(job_id=job_id))
        connection.execute(jobs.update().filter_by(id=job_id).values(status="queued", result=None, request=request))


def test_a_damaged_request_fails_its_job_and_no_other(deployment, client):
    path = solve(client)
    requeue(deployment, path, "not a plan")
    solve(client)
    assert finished(client, path)["error"]["code"] == "damaged_job"
    assert [plan["status"] for plan in client.get("/v1/plans").json()["items"]] == ["succeeded", "failed"]


@pytest.mark.parametrize("news", [{"taxes": 0.25}, {"grid": {"nodes": 50, "depth": 2}}, {"accuracy": "exact"}], ids=str)
def test_a_plan_from_a_later_version_waits_and_holds_up_no_other(deployment, client, news):
    path = solve(client)
    requeue(deployment, path, QUICK | news)
    solve(client)
    plan = client.get(path).json()
    assert (plan["status"], plan["warnings"][-1]["code"]) == ("queued", "needs_newer_worker")
    client.delete(path)
