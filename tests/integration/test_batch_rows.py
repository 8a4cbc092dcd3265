"""A batch's row is the single action for the same question, whichever way the batch validates and groups its rows."""

import datetime as dt
import io
import random
from functools import cache

import orjson
import pytest

from goalfolio.core.advice.actions import MANY_ACCOUNTS
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import HoldingsQuery
from goalfolio.core.base.errors import GoalfolioError, InvalidInput
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.batch.answering import answer
from goalfolio.service.batch.queries import FEWEST_ROWS, to_queries, to_query
from goalfolio.service.batch.schema import BatchQuery
from goalfolio.service.batch.writing import write, writer_for
from goalfolio.service.book.conditions import Known
from goalfolio.service.job import Kind
from goalfolio.service.sheets.schema import Row
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store import queue, submissions
from tests.solved import stored

DAY = dt.date(2028, 3, 14)
SOUND = {"plan_id": "p", "date": DAY, "cash": 1.0, "stock": 1.0}
ABSENT = object()
VALUES = (
    *(ABSENT, None, True, False, 0, 1, -1, 1.0, -0.0, 0.5, 0.51, 1e-9, 1e-10, 1e13, 2e13, -2e13, 2e22, 10**17 + 1),
    *(float("nan"), float("inf"), "", "1", "2028-03-14", "2028-02-30", "\ud800", DAY, dt.datetime(2028, 3, 14)),  # noqa: DTZ001
    *([], {}, [{"fund": "a", "value": 1.0}]),
)


def spelled_out(query):
    """With `repr`, so that 1, 1.0 and True differ."""
    if isinstance(query, InvalidInput):
        return query.faults
    return [repr(getattr(query, name)) for name in BatchQuery.model_fields]


@pytest.mark.parametrize("name", [*BatchQuery.model_fields, "x0", "unknown"])
def test_a_column_is_validated_as_each_of_its_rows_is(name):
    for value in VALUES:
        odd = {key: each for key, each in (SOUND | {name: value}).items() if each is not ABSENT}
        for values in ([odd] * FEWEST_ROWS, [*[SOUND] * FEWEST_ROWS, odd, SOUND]):
            rows = [Row(0, each) for each in values]
            assert list(map(spelled_out, to_queries(rows))) == [spelled_out(to_query(row)) for row in rows], value


def test_only_the_check_of_holdings_spans_fields():
    """Validation by columns would overlook another."""
    checks = BatchQuery.__pydantic_decorators__
    assert (list(checks.model_validators), checks.field_validators) == (["_with_stock"], {})


@cache
def solutions():
    return [stored("couple"), *(solve_plan(EXAMPLES[name].plan | {"accuracy": "fast"}) for name in ("couple", "funds"))]


def question(draw, manifest, faulty):
    day, price = manifest.due_date(0), draw.uniform(5, 300)
    date, stock = draw.choice([DAY, day, manifest.start]), draw.choice([0, round(draw.uniform(0, 9e4), 2)])
    values = {"date": date, "funded": draw.random() < 0.5, "cash": round(draw.uniform(-2e3, 9e4), 2), "stock": stock}
    options = [
        {"price": price, "lot": draw.choice([None, 0.1, 5])},
        {"price": price, "shares_held": round(stock / price)},
        {"withdraw": draw.choice([500, 1e6]), "price_buffer": 0.02},
        {"last_review": date - dt.timedelta(draw.choice([0, 3, 400]))},
        {"id": draw.choice([7, 'a "name", =1', None])},
    ]
    for option in draw.sample(options, draw.randrange(3)):
        values |= option
    if manifest.menu and (faulty or stock == 0):
        holdings = [
            {"fund": fund, "shares": draw.randrange(99), "price": price, "basis": 4e3} for fund in manifest.menu.funds
        ]
        return {key: each for key, each in values.items() if key in ("date", "funded", "cash", "withdraw")} | (
            {"holdings": holdings} if faulty else {"stock": 0}
        )
    return values | (draw.choice([{"cash": "much"}, {"lot": 1}, {"t": 1}]) if faulty and draw.random() < 0.05 else {})


def written(writer, rows, chunks):
    size, pieces = write(writer, rows, chunks, 1024**3, io.BytesIO())
    content = b"".join(pieces)
    assert len(content) == size
    return content


def alone(advisor, row):
    try:
        if isinstance(query := to_query(row), InvalidInput):
            return query
        action, (_, warning) = advisor.action_struct(query), Known({}).figures(advisor.manifest, query, None)
    except GoalfolioError as error:
        return error
    action.warnings += [warning] * bool(warning)
    return action


@pytest.mark.slow
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("faulty", [False, True], ids=["by columns", "row by row"])
def test_each_row_is_written_as_its_single_action_is(database, settings, faulty):
    advisors, draw = {}, random.Random(0)
    for solved in solutions():
        job = submissions.submit(database, submissions.Submission("acme", Kind.PLAN, {}), settings)
        queue.succeed(database, queue.claim(database, [Kind.PLAN], 60), queue.JobOutput({}, blobs=solved.blobs))
        advisors[job.id] = Advisor(solved.open())
    plan_ids = draw.choices(list(advisors), k=1500)
    rows = [Row(0, {"plan_id": each, **question(draw, advisors[each].manifest, faulty)}) for each in plan_ids]
    singles = [alone(advisors[each], row) for each, row in zip(plan_ids, rows, strict=True)]
    actions = [each for each in singles if not isinstance(each, GoalfolioError)]
    assert 800 < len(actions) < len(rows)
    assert len({each.reason.code for each in actions}) >= 7

    for writer in map(writer_for, ("json", "csv")):
        content = written(writer, rows, answer(rows, SolutionCache(database, 1024**3), "acme", 3))
        each_alone = [writer.results([row], [single])[0] for row, single in zip(rows, singles, strict=True)]
        assert content == writer.opening + writer.separator.join(each_alone) + writer.closing


def test_a_batch_of_no_rows_is_an_empty_list():
    assert orjson.loads(written(writer_for("json"), [], [])) == {"results": []}


def test_rows_that_are_decided_on_the_second_core_get_their_single_actions():
    draw = random.Random(0)
    for advisor in (Advisor(solved.open()) for solved in solutions()):
        funds = advisor.manifest.menu.funds if advisor.manifest.menu else [advisor.manifest.fund]
        queries = [
            HoldingsQuery(
                date=DAY,
                cash=draw.randrange(50_000),
                holdings=[{"fund": fund, "value": draw.uniform(0, 2e4), "price": 50.0, "basis": 4e3} for fund in funds],
            )
            for _ in range(MANY_ACCOUNTS)
        ]
        assert advisor.start_actions(queries)() == list(map(advisor.action_struct, queries))
