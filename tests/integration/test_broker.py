"""The broker and the worker, against a Redis with TLS and an access control list."""

import pytest
import redis

from goalfolio.worker.broker import MAX_MESSAGES, MessageBroker
from tests.deployments import Deployment, finished, solve, submit
from tests.secured_redis import SecuredRedis, new_certificate
from tests.services import READY_WITH_BROKER, Redis, Worker, environment, eventually, run_goalfolio


@pytest.fixture(scope="module")
def secured():
    with SecuredRedis() as server:
        yield server


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("127.0.0.1:{port}/0", "certificate verify failed"),
        ("127.0.0.1:{port}/0?ssl_ca_certs={stranger}", "certificate verify failed"),
        ("127.0.0.1:{port}/0?ssl_check_hostname=false", "certificate verify failed"),
        ("localhost:{port}/0?ssl_ca_certs={authority}", "Hostname mismatch"),
        ("127.0.0.1:{port}/0?ssl_ca_certs={authority}.missing", "No such file"),
    ],
)
def test_a_certificate_that_cannot_be_verified_is_refused_and_the_log_says_why_once(
    secured, address, cause, tmp_path, caplog
):
    stranger = new_certificate(tmp_path / "stranger.pem", "Another CA")
    address = address.format(port=secured.port, authority=secured.authority, stranger=stranger)
    broker = MessageBroker(f"rediss://default:admin@{address}")
    assert [broker.is_reachable(), broker.is_reachable()] == [False, False]
    assert caplog.text.count(cause) == 1
    assert "admin" not in caplog.text


def test_the_systems_authorities_are_trusted_for_the_name_on_the_certificate(secured, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(secured.authority))
    hosts = ("127.0.0.1", "localhost")
    assert [MessageBroker(f"rediss://:admin@{host}:{secured.port}/0").is_reachable() for host in hosts] == [True, False]


def test_verification_can_be_turned_off_by_name(secured):
    assert MessageBroker(f"rediss://:admin@127.0.0.1:{secured.port}/0?ssl_cert_reqs=none").is_reachable()


def test_a_user_who_may_not_see_the_queue_finds_the_broker_down(secured, caplog):
    secured.set_user("outsider", "secret", "~other* +@all")
    assert not MessageBroker(secured.url_for("outsider", "secret")).is_reachable()
    assert "permissions" in caplog.text


def test_messages_that_no_worker_takes_do_not_pile_up(secured):
    secured.deliver(*["old"] * (5 * MAX_MESSAGES))
    broker = MessageBroker(secured.url)
    for _ in range(3 * MAX_MESSAGES):
        broker.wake_worker()
    eventually(lambda: b"old" not in secured.messages())
    eventually(lambda: len(secured.messages()) == MAX_MESSAGES)


@pytest.fixture
def another_programs_variables(monkeypatch):
    """Every process that the test starts inherits them. Gives the Redis that they name."""
    with Redis() as other:
        foreign = {f"CELERY_{name}": other.url for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL")}
        for name in ("RESULT_BACKEND", "LOADER", "CONFIG_MODULE", "WORKER_REVOKES_MAX"):
            foreign[f"CELERY_{name}"] = "another_program"
        monkeypatch.setattr("tests.services.environment", lambda **settings: environment(**settings) | foreign)
        yield other


def test_the_least_rights_suffice_and_no_variable_of_celerys_has_a_say(secured, another_programs_variables, tmp_path):
    secured.set_user("goalfolio", "secret")
    url = secured.url_for("goalfolio", "secret", number=1)
    # With a lease of an hour no sweep comes in time, so only the API's message can wake the worker.
    with Deployment(tmp_path, broker_url=url, lease_seconds=3600) as service, redis.Redis.from_url(url) as store:
        client = service.new_tenant()
        first = submit(client)
        eventually(lambda: store.llen(Redis.QUEUE))

        with service.new_worker() as worker:
            assert finished(client, first)["status"] == "succeeded"
            eventually(lambda: not store.llen(Redis.QUEUE))
            solve(client)
            assert client.get("/ready").json() == READY_WITH_BROKER | {"workers": 1}
            assert worker.stop() == 0
            assert worker.records(level="error") == []
    assert secured.refusals("goalfolio") == set()
    with redis.Redis.from_url(another_programs_variables.url) as other:
        assert other.info()["total_connections_received"] == 1


class RefusedWorker(Worker):
    def is_ready(self):
        return "the broker is not available" in self.log


def test_a_worker_is_healthy_only_while_it_can_log_in(secured, tmp_path):
    def check():
        return run_goalfolio(tmp_path, "check-worker")

    secured.set_user("rotated", "earlier")
    with RefusedWorker(tmp_path, broker_url=secured.url_for("rotated", "s3cret"), lease_seconds=2) as worker:
        assert "invalid username-password" in worker.log
        assert "cannot log in" in check().stderr

        secured.set_user("rotated", "s3cret")
        eventually(lambda: check().returncode == 0)

        secured.set_user("rotated", "later")
        eventually(lambda: check().returncode == 1)
        assert "s3cret" not in worker.log
