"""Batches with a row for each of many plans that are in no cache, on SQLite and on PostgreSQL."""

import datetime as dt
from functools import cache

import pytest
from sqlalchemy import event

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.advice.structs import as_dataclass
from goalfolio.core.base.errors import DamagedSolution, NotFound, NotSolved
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solution.stored import StoredSolution
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service import solution_cache
from goalfolio.service.batch.answering import answer
from goalfolio.service.job import Kind
from goalfolio.service.sheets.schema import Row
from goalfolio.service.solution_cache import MAX_PLANS_KEPT, SolutionCache
from goalfolio.service.store import queue, submissions, tables

pytestmark = pytest.mark.slow

QUESTION = {"date": dt.date(2028, 3, 14), "cash": 20_000.0, "stock": 15_000.0, "price_index": 1.03}


@cache
def couple():
    """Its solution, its answer to the question, and the blobs that this answer reads."""
    solved, read = solve_plan(EXAMPLES["couple"].plan), {}
    solution = StoredSolution(lambda name: read.setdefault(name, solved.blobs[name]))
    return solved, Advisor(solution).action(Query(**QUESTION)), read


@pytest.fixture
def store(database, settings):
    def store(blobs, tenant="acme"):
        job = submissions.submit(database, submissions.Submission(tenant, Kind.PLAN, {}), settings)
        if blobs:
            queue.succeed(database, queue.claim(database, [Kind.PLAN], 60), queue.JobOutput({}, blobs=blobs))
        return job.id

    return store


@pytest.fixture
def fleet(store):
    return [store(couple()[2]) for _ in range(MAX_PLANS_KEPT + 1)]


def outcomes(solutions, plan_ids, questions=(QUESTION,)):
    rows = [Row(0, {"plan_id": plan_id, **question}) for plan_id in plan_ids for question in questions]
    chunks = answer(rows, solutions, "acme", len(rows))
    found = {number: outcome for chunk in chunks for number, outcome in zip(*chunk, strict=True)}
    in_order = (found[number] for number in range(len(rows)))
    return [each if isinstance(each, Exception) else as_dataclass(each) for each in in_order]


def test_a_fleet_takes_six_queries_and_small_reads_and_leaves_the_cache_as_it_was(database, fleet):
    (_, action, read), solutions, queries = couple(), SolutionCache(database, 1024**3), []
    size = sum(map(len, read.values()))
    assert size < 12_000
    event.listen(database._engine, "before_cursor_execute", lambda *sent: queries.append(sent[2]))

    assert outcomes(solutions, fleet) == [action] * len(fleet)
    assert (len(queries), solutions.bytes_read) == (6, len(fleet) * size)

    for plans, plans_read in ((fleet[:2], 2), (fleet[:2], 0), (fleet, len(fleet) - 2)):
        before = solutions.bytes_read
        assert outcomes(solutions, plans) == [action] * len(plans)
        assert solutions.bytes_read - before == plans_read * size


def test_each_faulty_plan_of_a_fleet_gets_its_own_error(database, store, fleet, monkeypatch):
    monkeypatch.setattr(solution_cache, "PLANS_READ_TOGETHER", 7)
    _, action, read = couple()
    damaged = [store(read | {name: blob[:-1]}) for name, blob in read.items()]
    damaged += [store({name: blob for name, blob in read.items() if name != missing}) for missing in read]
    with database.write() as connection:
        connection.execute(tables.blobs.update().filter_by(job_id=fleet[0]).values(stamp="of another plan"))
    others = [store(read, "another tenant"), "no plan's id\0", store(None)]

    found = outcomes(SolutionCache(database, 1024**3), [*others, *damaged, *fleet])
    assert list(map(type, found[:10])) == [NotFound, NotFound, NotSolved, *[DamagedSolution] * 7]
    assert found[10:] == [action] * (len(fleet) - 1)


def test_a_plan_of_a_fleet_that_grows_large_goes_to_the_cache(database, store, fleet):
    solved, solutions = couple()[0], SolutionCache(database, 1024**3)
    busy, questions = store(solved.blobs), [{"t": n // 4 / 365, "cash": 9e3, "stock": 8e3} for n in range(450)]
    rows = [Row(0, {"plan_id": plan_id, **QUESTION}) for plan_id in fleet]
    rows += [Row(0, {"plan_id": busy, **question}) for question in questions]
    list(answer(rows, solutions, "acme", len(rows)))

    before = solutions.bytes_read
    assert outcomes(solutions, [busy], questions[-1:]) == [Advisor(solved.open()).action(Query(**questions[-1]))]
    assert solutions.bytes_read == before
