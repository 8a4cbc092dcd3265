"""A stored solution that is damaged gives a clear error, and never advice."""

import pytest
from sqlalchemy import select

from goalfolio.core.store.tables import blobs
from tests.deployments import problem, solve
from tests.services import eventually

QUESTIONS = ["/action?t=0.9&cash=7&stock=0", "/grid?t=0.9&points=3"]
DAMAGES = {
    "a flipped bit": lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
    "cut short": lambda data: data[:-1],
    "a later format": lambda data: data[:4] + b"\xff\xff" + data[6:],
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
