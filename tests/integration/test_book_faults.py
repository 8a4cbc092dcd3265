"""Rollouts and records when steps are cut short, or other work comes between them. No plan is really solved."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from goalfolio.core.base.errors import InvalidInput, NotFound, TooManyJobs
from goalfolio.service.job import Kind, Rank, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import advice, batches, jobs, markets, queue, replacements, rollouts, submissions, tables
from goalfolio.service.store.jobs import JobRef
from goalfolio.service.store.submissions import Submission
from goalfolio.worker.housekeeping import Sweeper
from tests.deployments import rows_mentioning
from tests.integration.test_lock_order import await_waiter
from tests.receivers import Receiver
from tests.services import eventually

on_postgresql = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
LONG_AGO = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)


class Book:
    def __init__(self, database, settings, size):
        self.database, self.settings = database, settings
        markets.put(database, "acme", "house", {"market": {}}, [])
        self.plans = [self.submit() for _ in range(size)]
        self.work(Kind.PLAN)
        markets.put(database, "acme", "house", {"market": {"r": 0}}, [])

    def submit(self, replaces=None):
        view = markets.for_new_plan(self.database, "acme", request := {"market": "house"})
        replaces = replaces and replacements.Replacement(replaces, None)
        submission = Submission("acme", Kind.PLAN, request, replaces=replaces, view=view)
        return submissions.submit(self.database, submission, self.settings).id

    def start(self):
        request = {"market": "house", "version": 2, "date": "2027-01-01"}
        job = rollouts.submit(
            self.database, Submission("acme", Kind.ROLLOUT, request, priority=Rank.LOW), self.settings
        )
        return JobRef("acme", Kind.ROLLOUT, job.id)

    def work(self, kind=Kind.DRAFT, most=1000):
        """The plans that the jobs were about."""
        done = []
        while len(done) < most and (attempt := queue.claim(self.database, [kind], 60)):
            queue.succeed(self.database, attempt, queue.JobOutput({}))
            done.append(attempt.plan_id)
        return done

    def solved_rollout(self):
        rollout = self.start()
        self.work()
        return rollout

    def count(self, condition):
        with self.database.read() as connection:
            return connection.scalar(select(func.count()).where(condition))

    def moved(self):
        current = replacements.current_among(self.database, "acme", self.plans)
        return [current.get(each, each) != each for each in self.plans]

    def age(self, table, column, *conditions):
        with self.database.write() as connection:
            connection.execute(table.update().where(*conditions).values({column: LONG_AGO}))


@pytest.fixture
def book(database, settings, monkeypatch):
    monkeypatch.setattr(rollouts, "DRAFTS_AT_ONCE", 2)
    return Book(database, settings, 5)


def test_each_plan_gets_one_draft_and_the_rollout_is_announced_once(book, database):
    with Receiver() as receiver:
        receiver.subscribe(database, "acme")
    rollout = book.start()
    urgent = book.submit()
    assert queue.claim(database, [Kind.PLAN, Kind.DRAFT], 60).job_id == urgent
    done = book.work(most=3)
    assert jobs.get(database, rollout).progress == 0.6
    assert sorted(done + book.work()) == sorted(book.plans)
    assert jobs.get(database, rollout).result["solved"] == 5
    assert book.count(tables.events.c.tenant == "acme") == 1


def test_sweeps_finish_a_rollout_whose_workers_die_after_each_solve(book, database, monkeypatch):
    monkeypatch.setattr(rollouts, "advance_after", lambda *_: None)
    rollout, done = book.start(), []
    while not jobs.get(database, rollout).ended:
        done += book.work()
        rollouts.sweep(database)
    assert sorted(done) == sorted(book.plans)


def test_an_activation_that_breaks_off_changes_nothing(book, database, monkeypatch):
    rollout = book.solved_rollout()
    with monkeypatch.context() as patched:
        patched.setattr(rollouts, "_job", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            rollouts.activate(database, rollout)
    assert book.moved() == [False] * 5
    assert rollouts.activate(database, rollout).result["activated"] == 5
    assert book.moved() == [True] * 5


def test_of_activations_and_replacements_at_once_each_plan_gets_exactly_one(book, database):
    first, second = book.solved_rollout(), book.solved_rollout()

    def replace(plan_id):
        try:
            return bool(book.submit(plan_id))
        except InvalidInput:
            return False

    with ThreadPoolExecutor(8) as pool:
        by_hand = pool.map(replace, book.plans[:3])
        results = [job.result for job in pool.map(lambda each: rollouts.activate(database, each), [first, second])]
        assert sum(by_hand) + sum(each["activated"] for each in results) == 5
    assert [each["activated"] + len(each["left_alone"]) for each in results] == [5, 5]
    assert book.count(tables.replacements.c.number > 0) == book.count(tables.replacements.c.number == 1) == 5
    rollouts.sweep(database)
    assert book.count(tables.jobs.c.kind == Kind.DRAFT) == book.count(tables.rollouts.c.id != "") == 0


def test_a_replacement_that_was_cancelled_leaves_its_plan_to_the_rollout(book, database):
    rollout = book.solved_rollout()
    jobs.cancel(database, JobRef("acme", Kind.PLAN, book.submit(book.plans[0])))
    book.submit(book.plans[1])
    assert rollouts.activate(database, rollout).result["left_alone"] == [book.plans[1]]
    assert book.moved() == [True, False, True, True, True]


@on_postgresql
def test_an_activation_waits_for_a_deletion_and_does_not_bring_the_plan_back(book, database):
    rollout = book.solved_rollout()
    with ThreadPoolExecutor(1) as pool, database.write() as connection:
        connection.execute(select(tables.jobs).filter_by(id=book.plans[0]).with_for_update())
        activated = pool.submit(rollouts.activate, database, rollout)
        await_waiter(database)
        connection.execute(tables.jobs.delete().filter_by(id=book.plans[0]))
    assert activated.result().result["activated"] == 4
    assert book.count(tables.jobs.c.kind.in_([Kind.PLAN, Kind.DRAFT])) == 8


def test_the_drafts_of_an_expired_rollout_go_and_the_plans_of_an_activated_one_stay(book, database):
    book.solved_rollout()
    rollouts.activate(database, book.solved_rollout())
    book.age(tables.jobs, "finished_at", (tables.jobs.c.kind == Kind.ROLLOUT) | tables.jobs.c.id.in_(book.plans[:4]))
    with Sweeper(database, Settings(retention_days=30)):
        eventually(lambda: not book.count(tables.rollouts.c.id != ""))
    assert (book.count(tables.jobs.c.id != ""), book.moved()) == (6, [True] * 5)
    assert replacements.current_among(database, "other", book.plans) == {}

    [current] = replacements.current_among(database, "acme", book.plans[:1]).values()
    jobs.delete(database, JobRef("acme", Kind.PLAN, current))
    assert rows_mentioning(database, book.plans[0]) == rows_mentioning(database, current) == set()


def test_a_rollout_of_a_damaged_view_fails_and_its_drafts_go(book, database):
    rollout = book.start()
    with database.write() as connection:
        connection.execute(tables.markets.update().values(document=[]))
    for _ in range(2):
        rollouts.sweep(database)
    assert jobs.get(database, rollout).error.code == "damaged_solution"
    assert book.count(tables.jobs.c.kind == Kind.DRAFT) == 0


def test_unfinished_rollouts_are_limited(book, settings):
    book.settings = settings.model_copy(update={"max_unfinished_rollouts": 1})
    book.start()
    with pytest.raises(TooManyJobs, match="max_unfinished_rollouts"):
        book.start()


def record(number, plan_id, account="A"):
    return advice.Record(f"{number:032x}", account, plan_id, 1, b"1")


def test_no_answer_is_stored_without_its_record(book, database, settings):
    layout = batches.Layout(2, b"id", None, 0)
    batch = batches.submit(database, Submission("acme", Kind.BATCH, {}), settings, layout, [b""])
    jobs.delete(database, JobRef("acme", Kind.PLAN, book.plans[1]))
    with pytest.raises(NotFound):
        advice.add(database, "acme", record(9, book.plans[1]), None)

    for plans, status in ((book.plans[:2], Status.RUNNING), (book.plans[2:4], Status.SUCCEEDED)):
        records = [record(number, each) for number, each in enumerate(plans)]
        answered = batches.AnsweredPart(batch.id, 0, {"buy": 2}, [batches.Piece(0, b"", b"")], records=records)
        queue.succeed(database, queue.claim(database, [Kind.PART], 60), queue.JobOutput(answered))
        assert jobs.status(database, JobRef("acme", Kind.BATCH, batch.id)) is status
    assert book.count(tables.advice.c.batch_id == batch.id) == book.count(tables.advised_plans.c.id != "") == 2


def test_records_have_a_retention_of_their_own(book, database):
    for number, plan in enumerate([0, 1, 1]):
        advice.add(database, "acme", record(number, book.plans[plan]), None)
    book.age(tables.advice, "created_at", tables.advice.c.id < record(2, "").id)
    book.age(tables.jobs, "finished_at")
    with Sweeper(database, Settings(retention_days=30)):
        eventually(lambda: not book.count(tables.jobs.c.id != ""))
    assert book.count(tables.advice.c.id != "") == 3
    with Sweeper(database, Settings(advice_retention_days=30)):
        eventually(lambda: book.count(tables.advice.c.id != "") == 1)
    assert [bool(rows_mentioning(database, each)) for each in book.plans[:2]] == [False, True]


@on_postgresql
def test_a_plan_is_kept_for_a_record_that_comes_while_another_is_forgotten(book, database):
    advice.add(database, "acme", record(0, book.plans[0]), None)
    with ThreadPoolExecutor(1) as pool, database.write() as connection:
        advice.add_of_batch(connection, "acme", "batch", [record(1, book.plans[0], "B")])
        forgotten = pool.submit(advice.forget, database, "acme", "A")
        await_waiter(database)
    forgotten.result()
    assert advice.get(database, "acme", record(1, "").id)[1].market.version == 1


def test_records_are_listed_in_pages_without_gaps(book, database, monkeypatch):
    with database.write() as connection:
        advice.add_of_batch(connection, "acme", "batch", [record(number, book.plans[0]) for number in range(5)])
    monkeypatch.setattr(jobs, "MAX_PAGE_BYTES", 2)
    pages, cursor = [], None
    while cursor or not pages:
        found, cursor = advice.page(database, advice.Selection("acme", 3, "A", before=cursor))
        pages.append([int(each.id, 16) for each in found])
    assert pages == [[4, 3], [2, 1], [0]]
