"""Events from the end of a job to a receiver, on SQLite and on PostgreSQL."""

import datetime as dt
import logging
from contextlib import suppress
from itertools import pairwise

import pytest
from sqlalchemy import select
from standardwebhooks import Webhook, WebhookVerificationError

from goalfolio.core.base.text import Notice
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import jobs, queue, submissions, tables, webhooks
from goalfolio.service.webhooks import LIFETIME, Failure, next_attempt
from goalfolio.worker import housekeeping
from goalfolio.worker.housekeeping import Dispatcher, Sweeper
from tests.deployments import api_in_process, metric
from tests.receivers import Receiver, silence, status
from tests.services import eventually

CAUSE = Notice("time_limit", "Too slow.")
REFUSED = Failure("the answer was 500")
METADATA = {"account": 'Zoë "1"'}


@pytest.fixture(autouse=True)
def quick_rounds(monkeypatch):
    monkeypatch.setattr(housekeeping, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(housekeeping, "REST_SECONDS", 0.02)


@pytest.fixture
def receiver(database):
    with Receiver() as receiver:
        yield receiver.subscribe(database, "acme")


@pytest.fixture
def submit(database, settings):
    def submit(tenant="acme", kind=Kind.PLAN, request=None, **options):
        submission = submissions.Submission(tenant, kind, request or {"metadata": METADATA, "cash": 1}, **options)
        return jobs.JobRef(tenant, kind, submissions.submit(database, submission, settings).id)

    return submit


def claim(database, lease_seconds=60):
    return queue.claim(database, list(Kind), lease_seconds)


def waiting(database):
    return webhooks.event_backlog(database)[0]


def deliver_all(database, settings):
    with Dispatcher(database, settings):
        eventually(lambda: not waiting(database))


def change_events(database, **values):
    with database.write() as connection:
        connection.execute(tables.events.update().values(values))


def change_webhook(database, **values):
    with database.write() as connection:
        connection.execute(tables.webhooks.update().values(values))


def ago(**time):
    return dt.datetime.now(dt.UTC) - dt.timedelta(**time)


def test_a_job_is_announced_once_whichever_way_it_ends(database, settings, submit, receiver):
    endings = [
        ("succeeded", lambda _: queue.succeed(database, claim(database), queue.JobOutput({}))),
        ("failed", lambda _: queue.fail(database, claim(database), CAUSE)),
        ("failed", lambda _: [queue.retry(database, claim(database), CAUSE, 2) for _ in range(2)]),
        ("failed", lambda _: (claim(database, -1), queue.sweep(database, 1))),
        ("cancelled", lambda ref: jobs.cancel(database, ref)),
        ("cancelled", lambda ref: (claim(database), jobs.cancel(database, ref))),
    ]
    expected = []
    for ending, end in endings:
        end(ref := submit())
        moment = jobs.cancel(database, ref).finished_at.isoformat().replace("+00:00", "Z")
        data = {"id": ref.id, "status": ending, "metadata": METADATA}
        expected.append({"type": "plan.finished", "timestamp": moment, "data": data})
        jobs.delete(database, ref)
    submit()
    queue.hand_back(database, claim(database))

    deliver_all(database, settings)
    assert sorted(receiver.events(), key=lambda event: event["timestamp"]) == expected
    assert len({each.headers["webhook-id"] for each in receiver.received}) == len(endings)


def test_each_kind_of_job_carries_the_metadata_of_its_plan(database, settings, submit, receiver):
    plan, damaged = submit(), submit()
    projection = submit(kind=Kind.PROJECTION, request={"cash": 1}, plan_id=plan.id)
    proposal = submit(kind=Kind.PROPOSAL, request={"plan": {"metadata": METADATA}})
    with database.write() as connection:
        connection.execute(tables.jobs.update().filter_by(id=damaged.id).values(request=[]))
    for ref in (projection, proposal, damaged):
        jobs.cancel(database, ref)
    deliver_all(database, settings)
    assert {event["type"]: event["data"]["metadata"] for event in receiver.events()} == {
        "projection.finished": METADATA,
        "proposal.finished": METADATA,
        "plan.finished": {},
    }


def test_an_end_that_is_not_stored_is_not_announced(database, submit, receiver):
    ref = submit()
    with pytest.raises(Exception, match=r"(?i)null"):
        queue.succeed(database, claim(database), queue.JobOutput({}, blobs={None: b""}))
    assert (jobs.status(database, ref), waiting(database)) == (Status.RUNNING, 0)


def test_tenants_get_only_their_own_events_and_a_silent_one_holds_up_no_other(database, settings, submit, receiver):
    with Receiver(silence) as silent:
        silent.subscribe(database, "slow")
        slow = [jobs.cancel(database, submit("slow")).id for _ in range(housekeeping.AT_ONCE + 4)]
        with Dispatcher(database, settings.model_copy(update={"webhook_timeout_seconds": 300})):
            eventually(lambda: len(silent.received) == housekeeping.AT_ONCE)
            jobs.cancel(database, submit("no webhook"))
            own = jobs.cancel(database, submit()).id
            eventually(lambda: waiting(database) == len(slow))

    assert [event["data"]["id"] for event in receiver.events()] == [own]
    assert {event["data"]["id"] for event in silent.events()} == set(slow[: housekeeping.AT_ONCE])
    with pytest.raises(WebhookVerificationError):
        Webhook(silent.secret).verify(receiver.received[0].body, receiver.received[0].headers)
    handed_back = webhooks.claim_events(database, "slow", 100, 60)
    assert [delivery.attempt for delivery in handed_back] == [1] * len(slow)


def test_a_refused_event_is_sent_again_unchanged_after_a_pause(database, settings, submit, receiver):
    receiver.answer = status(500)
    jobs.cancel(database, submit())
    with Dispatcher(database, settings):
        [failing] = eventually(lambda: [each for each in webhooks.every(database) if each.failure])
        receiver.answer = status(200)
        eventually(lambda: not waiting(database))
    first, *_, last = receiver.received
    assert (first.body, first.headers["webhook-id"]) == (last.body, last.headers["webhook-id"])
    assert last.at - first.at >= 0.8
    assert len(receiver.events()) >= 2
    assert (failing.waiting, failing.failure) == (1, "the answer was 500")
    assert webhooks.every(database)[0].failing_since is None


def test_pauses_grow_to_an_hour_and_the_last_attempt_comes_after_five_days():
    moments = [ago(days=0)]
    while moment := next_attempt(moments[0], len(moments), moments[-1]):
        moments.append(moment)
    pauses = [(later - earlier).total_seconds() for earlier, later in pairwise(moments)]
    assert moments[-1] - moments[0] == dt.timedelta(days=5)
    assert all(later > 1.3 * earlier for earlier, later in pairwise(pauses[:13]))
    assert pauses[0] <= 1 < 2880 <= min(pauses[12:-1]) <= max(pauses) <= 3600


def test_an_event_is_given_up_after_five_days_and_the_metrics_say_so(database, settings, submit, receiver, caplog):
    def figures():
        names = ("events_waiting", "events_delivered_total", "event_attempts_failed_total", "events_given_up_total")
        return [metric(api, f"goalfolio_{name}") for name in names]

    with api_in_process(settings) as api:
        for answer, after in ((status(204), [0, 1, 0, 0]), (status(503), [0, 1, 1, 1])):
            receiver.answer, job = answer, jobs.cancel(database, submit())
            change_events(database, created_at=ago(days=6))
            assert figures()[0] == 1
            assert metric(api, "goalfolio_event_age_seconds") == pytest.approx(6 * 86_400, abs=600)
            deliver_all(database, settings)
            assert figures() == after
    [given_up] = [record for record in caplog.records if record.levelno == logging.ERROR]
    assert (given_up.message, given_up.job_id) == ("an event was given up", job.id)


def test_an_old_backlog_is_dropped_once_its_receiver_has_failed_for_five_days(database, settings, submit, receiver):
    for _ in range(3):
        jobs.cancel(database, submit())
    change_events(database, created_at=ago(days=6))
    recent = jobs.cancel(database, submit())
    change_webhook(database, failing_since=ago(days=0) - LIFETIME / 2)
    assert webhooks.drop_backlog(database) == []
    change_webhook(database, failing_since=ago(days=0) - LIFETIME)
    with Sweeper(database, settings):
        eventually(lambda: waiting(database) < 4)
    assert [delivery.job_id for delivery in webhooks.claim_events(database, "acme", 5, 60)] == [recent.id]


def refuse_one(database, settings, submit, receiver, answer):
    """The webhook after that answer. The refused event and a later one are then both due."""
    receiver.answer = answer
    jobs.cancel(database, submit())
    with Dispatcher(database, settings):
        [webhook] = eventually(lambda: [each for each in webhooks.every(database) if each.failure])
    receiver.answer = status(204)
    jobs.cancel(database, submit())
    change_events(database, due_at=ago(seconds=1))
    return webhook


def test_retry_after_holds_back_every_event_of_the_webhook(database, settings, submit, receiver):
    webhook = refuse_one(database, settings, submit, receiver, status(429, **{"Retry-After": "7200"}))
    assert webhook.paused_until - webhook.failing_since == dt.timedelta(hours=2)
    assert (webhooks.due_tenants(database), webhooks.claim_events(database, "acme", 5, 60)) == ([], [])
    change_webhook(database, paused_until=ago(seconds=1))
    deliver_all(database, settings)
    assert len(receiver.events()) == 3


def test_410_disables_a_webhook_and_its_events_wait_until_it_is_set_again(database, settings, submit, receiver):
    webhook = refuse_one(database, settings, submit, receiver, status(410))
    assert (webhook.disabled_at, webhook.failure) == (webhook.failing_since, "the answer was 410")
    assert (webhooks.due_tenants(database), webhooks.claim_events(database, "acme", 5, 60)) == ([], [])
    receiver.subscribe(database, "acme")
    deliver_all(database, settings)
    assert len(receiver.events()) == 3


@pytest.mark.parametrize("failure", [Failure("410", is_gone=True), Failure("429", pause_seconds=600)])
def test_a_late_answer_ends_no_pause_and_one_from_a_former_address_starts_none(database, submit, receiver, failure):
    for _ in range(4):
        jobs.cancel(database, submit())
    refused, taken, late = webhooks.claim_events(database, "acme", 3, 600)
    webhooks.record_attempts(database, "acme", {refused: failure})
    webhooks.record_attempts(database, "acme", {taken: None})
    assert webhooks.due_tenants(database) == []
    webhooks.set_url(database, "acme", f"{receiver.url}/new")
    webhooks.record_attempts(database, "acme", {late: failure})
    assert webhooks.due_tenants(database) == ["acme"]


def test_a_replaced_secret_signs_beside_the_new_one_for_a_day(database, settings, submit, receiver, monkeypatch):
    def signers(hours_later):
        monkeypatch.setattr(webhooks, "now", lambda _: ago(hours=-hours_later))
        jobs.cancel(database, submit())
        deliver_all(database, settings)
        sent, valid = receiver.received[-1], []
        for secret in secrets:
            with suppress(WebhookVerificationError):
                Webhook(secret).verify(sent.body, sent.headers)
                valid.append(secret)
        return valid

    secrets = [receiver.secret, webhooks.set_url(database, "acme", receiver.url, renew_secret=True).secret]
    assert signers(12) == secrets
    secrets.append(webhooks.set_url(database, "acme", receiver.url, renew_secret=True).secret)
    assert [signers(hours) for hours in (23, 25, 37)] == [secrets, secrets[1:], secrets[2:]]


def test_an_event_comes_back_when_its_worker_dies_and_a_late_failure_changes_nothing(database, submit, receiver):
    jobs.cancel(database, submit())
    [lost] = webhooks.claim_events(database, "acme", 5, -1)
    [again] = webhooks.claim_events(database, "acme", 5, 600)
    assert (again.event, webhooks.claim_events(database, "acme", 5, 600), webhooks.due_tenants(database)) == (
        lost.event,
        [],
        [],
    )
    webhooks.record_attempts(database, "acme", {lost: REFUSED})
    webhooks.hand_back_events(database, [lost])
    with database.read() as connection:
        assert connection.scalar(select(tables.events.c.due_at)) > ago(minutes=-5)


def test_two_workers_share_a_backlog_and_send_nothing_twice(database, settings, submit, receiver):
    ids = [jobs.cancel(database, submit()).id for _ in range(40)]
    with Dispatcher(database, settings):
        deliver_all(database, settings)
    assert sorted(event["data"]["id"] for event in receiver.events()) == sorted(ids)


def test_waiting_events_follow_a_new_address_and_go_with_a_removed_one(database, settings, submit, receiver):
    jobs.cancel(database, submit())
    change_events(database, due_at=ago(hours=-1))
    with Receiver() as moved:
        assert moved.subscribe(database, "acme").secret == receiver.secret
        deliver_all(database, settings)
    assert (len(moved.events()), receiver.received) == (1, [])

    jobs.cancel(database, submit())
    [under_way] = webhooks.claim_events(database, "acme", 5, 60)
    assert webhooks.remove(database, "acme") == 1
    webhooks.record_attempts(database, "acme", {under_way: REFUSED})
    jobs.cancel(database, submit())
    assert (waiting(database), webhooks.every(database)) == (0, [])
