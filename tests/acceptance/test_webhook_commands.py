"""Webhooks as an operator sets them up, on the embedded worker and on Celery's."""

import datetime as dt
import sys
from contextlib import closing

import pytest

from goalfolio.cli.commands import main
from goalfolio.service.settings import Settings
from goalfolio.service.store import tables, webhooks
from goalfolio.service.store.database import Database
from tests.deployments import ENDLESS, QUICK, finished, solve, submit
from tests.receivers import Receiver, silence, status
from tests.services import eventually, run_goalfolio


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `goalfolio webhooks`, and gives its exit code, its output and its messages."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["goalfolio", "webhooks", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        code = ending.value.code
        return (1, out, code) if isinstance(code, str) else (code, out, err)

    monkeypatch.chdir(tmp_path)
    return run


def test_an_operator_sets_tests_lists_and_removes_a_webhook(command):
    with Receiver() as receiver:
        url = receiver.url.replace("//", "//me:hush@") + "/hush?hush"
        code, secret, said = command("set", "acme", url)
        assert (code, secret[:6], "Check its name" in said) == (0, "whsec_", True)
        assert command("set", "acme", url)[1] == secret
        receiver.secret = command("set", "acme", url, "--new-secret")[1].strip()
        assert receiver.secret != secret.strip()

        taken = command("test", "acme")
        receiver.answer = status(401)
        refused = command("test", "acme")
    assert (taken[0], [event["type"] for event in receiver.events()]) == (0, ["webhook.test"] * 2)
    assert refused == (1, "", f"Error: {receiver.url}/… did not take the event: the answer was 401.")
    listed = command("list")
    assert listed[1].split() == ["tenant", "address", "waiting", "failing", "acme", f"{receiver.url}/…", "0", "-"]
    assert "hush" not in str([said, taken, listed])

    assert command("remove", "acme")[0] == 0
    assert command("remove", "acme") == command("test", "acme") == (1, "", "Error: The tenant acme has no webhook.\n")
    assert [command("set", *arguments)[0] for arguments in (("a b", url), ("acme", "localhost"))] == [2, 2]
    assert len(command("list")[1].splitlines()) == 1


@pytest.mark.parametrize(
    ("column", "note"),
    [("disabled_at", "disabled until it is set again"), ("paused_until", "paused until 2999-01-01T00:00:00Z")],
)
def test_the_list_says_why_a_webhook_is_sent_nothing_until_it_is_set_again(command, column, note):
    command("set", "acme", "http://127.0.0.1:1")
    with closing(Database(Settings())) as database, database.write() as connection:
        connection.execute(tables.webhooks.update().values({column: dt.datetime(2999, 1, 1, tzinfo=dt.UTC)}))
    assert command("list")[1].endswith(f"  {note}\n")
    command("set", "acme", "http://127.0.0.1:1")
    assert command("list")[1].endswith("  -\n")


def test_the_address_can_come_from_standard_input(tmp_path, command):
    with Receiver() as receiver:
        receiver.secret = run_goalfolio(
            tmp_path, "webhooks", "set", "acme", "-", stdin=f"{receiver.url}\n"
        ).stdout.strip()
        assert command("test", "acme")[0] == 0
    assert len(receiver.events()) == 1


def test_a_worker_announces_jobs_while_it_solves_and_while_another_receiver_is_silent(deployment, client):
    slow = deployment.new_tenant()
    with Receiver(status(500)) as receiver, Receiver(silence) as silent:
        url = receiver.url.replace("//", "//me:hush@") + "/hush?hush"
        receiver.secret = webhooks.set_url(deployment.database, client.tenant, url).secret
        silent.subscribe(deployment.database, slow.tenant)
        try:
            solve(slow)
            eventually(lambda: silent.received)
            plan = solve(client, QUICK | {"metadata": {"account": "A-1"}})
            asked = client.post(f"{plan}/projections", json={"t": 0, "cash": 5, "stock": 0, "paths": 50})
            projection = finished(client, asked.headers["Location"])["id"]
            endless = submit(client, ENDLESS)
            eventually(lambda: deployment.solver.records(event="an event was not delivered", tenant=client.tenant))
            receiver.answer = status(204)
            eventually(
                lambda: len(deployment.solver.records(event="an event was delivered", tenant=client.tenant)) == 2
            )
            assert client.post(f"{endless}/cancel").json()["status"] == "cancelled"
            eventually(lambda: any(event["data"]["status"] == "cancelled" for event in receiver.events()))
        finally:
            for tenant in (client.tenant, slow.tenant):
                webhooks.remove(deployment.database, tenant)

    assert {event["data"]["id"]: (event["type"], *event["data"].values()) for event in receiver.events()} == {
        plan[-32:]: ("plan.finished", plan[-32:], "succeeded", {"account": "A-1"}),
        projection: ("projection.finished", projection, "succeeded", {"account": "A-1"}),
        endless[-32:]: ("plan.finished", endless[-32:], "cancelled", {}),
    }
    assert [secret for secret in ("hush", receiver.secret[6:]) if secret in deployment.solver.log] == []


def test_a_batch_job_is_announced_once_and_its_parts_are_not(embedded):
    client = embedded.new_tenant()
    plan = solve(client)[-32:]
    with Receiver() as receiver:
        receiver.subscribe(embedded.database, client.tenant)
        book = {"queries": [{"cash": 5, "stock": 0}] * 4001}
        path = client.post("/v1/batches", params={"plan_id": plan, "t": 0}, json=book).headers["Location"]
        batch = finished(client, path)
        eventually(lambda: receiver.received and not webhooks.event_backlog(embedded.database)[0])
        webhooks.remove(embedded.database, client.tenant)
    data = {"id": batch["id"], "status": "succeeded", "metadata": {}}
    assert receiver.events() == [{"type": "batch.finished", "timestamp": batch["finished_at"], "data": data}]
