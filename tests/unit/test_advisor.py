"""What an advisor remembers between questions, and the range in which it holds."""

import datetime as dt
import random

import numpy as np
import pytest

from goalfolio.core.advice import advisor
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment, Query
from goalfolio.core.solution.stored import StoredSolution
from tests.solved import ask, solved, stored


def test_remembered_moments_change_no_answer_and_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(advisor, "MAX_MOMENTS", 5)
    solution, draw = stored("student").open(), random.Random(0)
    seasoned = Advisor(solution)
    for _ in range(200):
        query = Query(t=draw.randrange(20) / 10, cash=draw.randrange(500), stock=draw.randrange(500))
        fresh = Advisor(solution)
        assert seasoned.action(query) == fresh.action(query)
        assert seasoned.nbytes - solution.nbytes < 20 * (fresh.nbytes - solution.nbytes)


@pytest.mark.parametrize("t", [0, 0.37, 1, 2])
def test_the_pages_to_read_ahead_are_those_that_an_action_reads(t):
    names = set()
    reading = Advisor(StoredSolution(lambda name: names.add(name) or stored("paper").blobs[name]))
    assert reading.lacking(Moment(t=t)) == {"index"}
    assert reading.manifest
    pages = reading.lacking(Moment(t=t))
    reading.action(Query(t=t, cash=2, stock=3))
    assert (pages, reading.lacking(Moment(t=t))) == (names - {"index"}, set())


@pytest.mark.parametrize("t", [0, 1.2, 1.99])
def test_the_hold_range_holds_within_and_trades_just_beyond(t):
    solution, draw = solved("student"), random.Random(0)
    for _ in range(40):
        action = ask(solution, t, draw.randrange(700), draw.randrange(700))
        wealth, edges = action.after.cash + action.after.stock, action.hold_range

        def holds(stock, wealth=wealth):
            return ask(solution, t, round(wealth - stock, 2) + 0.0, round(stock, 2)).action == "hold"

        assert all(map(holds, np.linspace(edges.min_stock, edges.max_stock, 5).round(2).tolist()))
        assert not any(
            holds(stock) for stock in (edges.min_stock - 0.01, edges.max_stock + 0.01) if 0 <= stock <= wealth
        )


def test_a_subclass_of_date_gets_the_answer_of_its_day():
    class OwnDate(dt.date):
        """As libraries for time zones and for frozen clocks have."""

    asking = Advisor(stored("couple").open()).action
    own, plain = (asking(Query(date=kind(2028, 3, 14), cash=9000, stock=9000)) for kind in (OwnDate, dt.date))
    assert own == plain
