"""A backend runs a book: it stores conditions, takes its plans to a new view, and reads the record."""

import csv
import datetime as dt
import io
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import pytest

from goalfolio.client import Client, IdempotencyKeyReused, InvalidInput, NotFound, NotSolved
from tests.books import DAY, NEW_VIEW, VIEW, client_plan, holdings, months
from tests.deployments import faulty_fields, problem, rows_mentioning
from tests.services import run_goalfolio

QUESTION = DAY | holdings()


@pytest.fixture
def api(deployment, client):
    with Client(deployment.server.url, client.key) as api:
        api.put_market("house", VIEW)
        yield api


def codes(action):
    return [warning.code for warning in action.warnings]


def figures(action):
    return action.query.price_index, action.query.cash_yield, action.query.inflation


def roll_out(api, view=NEW_VIEW, **options):
    api.put_market("house", view)
    return api.wait_for_rollout(api.submit_rollout("house", **options).id, timeout=120)


def book(api, size):
    ids = [api.submit_plan(client_plan(number)).id for number in range(size)]
    return [{"id": f"A-{n}", "plan_id": api.wait_for_plan(each).id, **DAY, **holdings(n)} for n, each in enumerate(ids)]


def test_every_kind_of_question_takes_the_stored_conditions(api):
    plan_id = api.solve(client_plan()).id
    without = api.action(plan_id, **QUESTION)
    assert (figures(without), codes(without)) == ((None, None, None), ["conditions_missing"])

    stored = api.put_conditions("EUR", months(count=30))
    assert api.get_conditions("EUR") == stored
    by_month = {each.month: each.price_index for each in stored}
    today = {"price_index": by_month["2028-02"] / by_month["2026-12"], "cash_yield": 0.0325}
    today["inflation"] = by_month["2028-02"] / by_month["2027-02"] - 1
    action = api.action(plan_id, **QUESTION)
    assert (figures(action), codes(action)) == (tuple(today.values()), [])
    assert action == api.action(plan_id, **QUESTION, **today) != without
    assert api.action(plan_id, **QUESTION, stored_conditions=False) == without
    assert figures(api.action(plan_id, **QUESTION, cash_yield=0.01)) == (today["price_index"], 0.01, today["inflation"])

    rows = [QUESTION] * 12 + [QUESTION | {"stored_conditions": False}]
    assert [row.action for row in api.actions(rows, plan_id=plan_id)] == [action] * 12 + [without]
    assert [
        row.action for row in api.batch_results(api.wait_for_batch(api.submit_batch(rows[:1], plan_id=plan_id).id).id)
    ] == [action]
    assert (api.grid(plan_id, **DAY, points=3).value == api.grid(plan_id, **DAY, **today, points=3).value).all()
    projection = api.project(plan_id, **QUESTION, paths=100, idempotency_key="once")
    assert today.items() <= projection.request.items()

    api.put_conditions("EUR", [{"month": "2028-02", "price_index": by_month["2028-02"] * 1.01}])
    assert api.action(plan_id, **QUESTION).query.price_index == pytest.approx(today["price_index"] * 1.01)
    assert api.action(plan_id, **QUESTION, **today) == action
    assert api.submit_projection(plan_id, **QUESTION, paths=100, idempotency_key="once").id == projection.id
    assert codes(api.action(plan_id, **QUESTION | {"date": "2028-10-01"})) == ["conditions_stale"]


def test_a_book_goes_from_one_view_to_the_next(api):
    rows = book(api, 5)
    own_market = api.solve(client_plan(market=VIEW["market"])).id
    rows.append({"id": "own", "plan_id": own_market, **QUESTION})
    before = api.actions(rows, current=True)
    rollout = roll_out(api)
    assert (rollout.request["version"], rollout.result.plans, rollout.result.solved) == (2, 5, 5)
    assert api.actions(rows, current=True) == before
    assert len(list(api.list_plans())) == 6

    direct = api.actions(rows, rollout=rollout.id)
    job = api.wait_for_batch(api.submit_batch(rows, rollout=rollout.id).id)
    assert list(api.batch_results(job.id)) == direct
    assert [row.action for row in direct] == [row.action for row in before]
    assert list(api.list_advice()) == []

    done = api.activate_rollout(rollout.id)
    assert (done.result.activated, done.result.left_alone) == (5, [])
    assert api.activate_rollout(rollout.id) == done == next(api.list_rollouts())
    after = api.actions(rows, current=True)
    assert [row.preview.action for row in direct[:5]] == [row.action for row in after[:5]]
    assert (direct[5].preview, after[5]) == (None, before[5])
    assert all(old.action != new.action for old, new in zip(before[:5], after, strict=False))
    [sums] = job.result.preview
    for side, answers in ((sums.today, before[:5]), (sums.rollout, after[:5])):
        assert side.turnover == pytest.approx(sum(row.action.amount for row in answers), abs=1e-6)
        assert side.fees == sum(row.action.fee for row in answers) == 5 * side.accounts > 0
    changes = [
        new.action.odds[0].probability - old.action.odds[0].probability
        for old, new in zip(before[:5], after, strict=False)
    ]
    assert (sums.currency, sums.accounts, sums.odds_change) == ("EUR", 5, pytest.approx(sum(changes) / 5))

    first, new = rows[0]["plan_id"], api.get_plan(rows[0]["plan_id"], current=True)
    assert (new.supersedes, new.request, new.market.version) == (first, client_plan(0), 2)
    assert [each.id for each in api.list_plans(metadata="account:A-1")] == [after[1].action.plan_id, rows[1]["plan_id"]]
    assert api.action(first, current=True, **QUESTION) == api.action(api.solve(client_plan(0)).id, **QUESTION)
    with pytest.raises(InvalidInput, match="activated already"):
        api.actions(rows, rollout=rollout.id)

    api.delete_plan(first)
    api.delete_rollout(rollout.id)
    assert api.action(first, current=True, **QUESTION).plan_id == new.id
    assert api.project(first, current=True, **QUESTION, paths=100).result.goals
    assert (api.grid(first, current=True, **DAY, points=2).value == api.grid(new.id, **DAY, points=2).value).all()
    api.delete_plan(new.id)
    with pytest.raises(NotFound):
        api.action(first, current=True, **QUESTION)


def test_a_rollout_names_the_plans_that_fail_and_those_replaced_meanwhile(api):
    funds = [{"name": name, "compound_return": 0.05, "sigma": 0.15} for name in ("A", "B")]
    api.put_market("house", {"market": {"funds": funds}, "portfolios": [{"name": "b", "weights": {"B": 1}}]})
    own_menu = api.solve(client_plan(portfolios=[{"name": "a", "weights": {"A": 1}}])).id
    replaced, deleted, plain = (row["plan_id"] for row in book(api, 3))
    rollout = roll_out(api, {"market": {"funds": funds[1:]}})
    [failed] = rollout.result.failed
    assert (failed.plan_id, rollout.result.solved) == (own_menu, 3)
    assert '"A" is no fund of the plan' in failed.error.detail

    question = {**DAY, "cash": 0, "holdings": [{"fund": "A", "value": 100}]}
    [row] = api.actions([question], plan_id=plain, rollout=rollout.id)
    assert "(after the rollout)" in str(row.error)

    by_hand = api.solve(client_plan(7), supersedes=replaced, date="2028-01-01").id
    api.delete_plan(deleted)
    result = api.activate_rollout(rollout.id).result
    assert (result.activated, result.left_alone) == (1, [replaced])
    current = {each: api.get_plan(each, current=True) for each in (own_menu, replaced, plain)}
    assert [each.market.version for each in current.values()] == [2, 3, 3]
    assert current[replaced].id == by_hand
    assert api.wait_for_rollout(api.submit_rollout("house").id).result.plans == 1


def test_a_new_inflation_holds_from_the_rollout_on(api):
    loan = {"name": "loan", "date": "2030-01-01", "amount": 1000, "follows_prices": False}
    plans = [client_plan(), client_plan(review="continuous"), client_plan(goals=[loan])]
    ids = [api.solve(plan).id for plan in plans]
    for view, day in ((VIEW | {"inflation": 0.05}, "2028-01-01"), (VIEW | {"inflation": 0}, "2030-01-01")):
        api.activate_rollout(roll_out(api, view, date=day).id)
    by_hand = api.solve(plans[0], supersedes=api.get_plan(ids[0], current=True).id, date="2030-06-01").id

    def due(plan_id, day):
        return api.action(plan_id, current=True, date=day, funded=False, cash=20_000, stock=0).funding[0].due

    car = 10_000 * 1.02 ** (365 / 365.25) * 1.05 ** (731 / 365.25)
    assert [due(each, "2031-01-01") for each in (ids[1], by_hand)] == pytest.approx([car, car], abs=0.02)
    assert due(ids[2], "2030-01-01") == pytest.approx(1000 * 1.02 ** (1096 / 365.25), abs=0.01)


def test_an_answer_is_recorded_once_and_given_again_by_its_question(api, deployment):
    plan = api.solve(client_plan())
    early = api.action(plan.id, account="A/1 é", **QUESTION)
    api.put_conditions("EUR", months())
    with ThreadPoolExecutor(4) as pool:
        given = list(
            pool.map(lambda _: api.action(plan.id, account="A/1 é", idempotency_key="k", **QUESTION), range(4))
        )
    assert len({each.advice_id for each in given}) == 1
    with pytest.raises(IdempotencyKeyReused):
        api.action(plan.id, account="A/1 é", idempotency_key="k", **QUESTION | {"cash": 1})
    assert api.action(plan.id, **QUESTION).advice_id is None

    settled = DAY | asdict(given[0].after) | {"holdings": None}
    rows = [{"id": 7, **QUESTION}, {"id": "held", **settled}, {"id": "bad"}, {"id": "x", "account": "7", **QUESTION}]
    batch = api.wait_for_batch(api.submit_batch(rows, plan_id=plan.id).id)
    results = list(api.batch_results(batch.id))
    assert [bool(row.action and row.action.advice_id) for row in results] == [True, False, False, True]
    assert [each.id for each in api.list_batches()] == [batch.id]
    assert {each.id for each in api.list_advice("7")} == {results[0].action.advice_id, results[3].action.advice_id}

    api.put_conditions("EUR", months(rise=0.004))
    records = list(api.list_advice())
    assert [each.id for each in records[2:]] == [given[0].advice_id, early.advice_id]
    assert [each.batch_id for each in records] == [batch.id, batch.id, None, None]
    for record in records:
        assert api.action(record.plan_id, **record.question) == record.answer
    today = records[0].created_at.date()
    assert len(list(api.list_advice("7", first=today, last=today))) == 2
    assert list(api.list_advice(first=today + dt.timedelta(1))) == list(api.list_advice(last="2020-01-01")) == []

    api.delete_batch(batch.id)
    api.delete_plan(plan.id)
    assert api.action(plan.id, account="A/1 é", idempotency_key="k", **QUESTION).advice_id == given[0].advice_id
    record = api.get_advice(given[0].advice_id)
    assert (record.account, record.answer, record.plan) == ("A/1 é", given[0], client_plan() | VIEW)
    assert (record.versions.market, record.versions.solver) == (plan.market, plan.result.solver_version)

    api.delete_advice("A/1 é")
    assert [api.get_advice(each.id).account for each in api.list_advice()] == ["7", "7"]
    api.delete_advice("7")
    assert rows_mentioning(deployment.database, plan.id) == set()


def test_no_question_slips_past_the_record(python_client, http):
    plan_id = python_client.solve(client_plan(market=VIEW["market"])).id
    assert faulty_fields(http.post(f"/v1/plans/{plan_id}/action?account=A", json=QUESTION)) == ["account"]
    named, plain = python_client.actions([QUESTION | {"account": "A"}, QUESTION], plan_id=plan_id)
    assert ("asks for a record" in str(named.error), plain.error) == (True, None)
    vast = QUESTION | {"shares_held": 10**21}
    batch = python_client.wait_for_batch(python_client.submit_batch([{"id": "vast", **vast}], plan_id=plan_id).id)
    assert batch.result.buy == 1
    python_client.action(plan_id, account="vast", **vast)
    assert [each.question["shares_held"] for each in python_client.list_advice("vast")] == [1e21, 1e21]


def test_a_client_is_erased_by_the_first_id_alone(api, deployment):
    first, other = (row["plan_id"] for row in book(api, 2))
    chain = [first]
    for view in (NEW_VIEW, VIEW):
        api.activate_rollout(roll_out(api, view).id)
        chain.append(api.get_plan(first, current=True).id)
    api.delete_plan(first)
    batch = api.wait_for_batch(api.submit_batch([QUESTION, QUESTION | {"id": ""}], plan_id=first, current=True).id)
    assert [(each.account, each.plan_id) for each in api.list_advice()] == [(first, chain[-1])] * 2
    with Client(deployment.server.url, deployment.new_tenant().key) as stranger, pytest.raises(NotFound):
        stranger.delete_plan(first, chain=True)

    api.delete_plan(first, chain=True)
    api.delete_batch(batch.id)
    api.delete_advice(first)
    assert [rows_mentioning(deployment.database, each) for each in chain] == [set()] * 3
    assert [each.id for each in api.list_plans()][2:] == [other]
    with pytest.raises(NotFound):
        api.action(chain[-1], **QUESTION)


def test_a_survivor_with_a_floor_is_previewed_rolled_out_and_recorded(api):
    people = [{"name": name, "born": "1927-01-01"} for name in ("Ann", "Bo")]
    income = {"date": "2027-06-01", "amount": 3000, "every": "year", "until": "death", "essential": False}
    plan_id = api.solve(client_plan(people=people, goals=[income], risk={"max_fall": 0.2})).id
    api.put_conditions("EUR", months())
    rollout = roll_out(api, NEW_VIEW | {"inflation": 0.03}, date=DAY["date"])
    sheet = b"id,alive,peak,cash,stock\nA,Bo,9500,0,9000\n"

    def answer(**options):
        batch = api.wait_for_batch(api.submit_batch(sheet, plan_id=plan_id, **DAY, **options).id)
        return next(api.batch_results(batch.id))

    preview = answer(rollout=rollout.id).preview
    api.activate_rollout(rollout.id)
    [action, [record]] = answer(current=True).action, list(api.list_advice("A"))
    assert (action.action, action.query.alive, action.peak) == ("sell", ["Bo"], 9500)
    assert preview.action.orders == action.orders
    assert api.action(record.plan_id, **record.question) == record.answer == action


def test_tenants_see_nothing_of_each_others_book(api, deployment):
    [row] = book(api, 1)
    api.put_conditions("EUR", months())
    api.action(row["plan_id"], account="A-0", idempotency_key="k", **QUESTION)
    rollout = roll_out(api)
    with Client(deployment.server.url, deployment.new_tenant().key) as other:
        assert other.list_markets() == list(other.list_advice("A-0")) == list(other.list_rollouts()) == []
        for call in (
            lambda: other.get_conditions("EUR"),
            lambda: other.delete_conditions("EUR"),
            lambda: other.submit_rollout("house"),
            lambda: other.actions([row], rollout=rollout.id),
            lambda: other.submit_batch([row], rollout=rollout.id),
        ):
            with pytest.raises(NotFound):
                call()
        with pytest.raises(InvalidInput, match='"house" is no view of the market; store one'):
            other.submit_plan(client_plan())
        assert other.put_market("house", NEW_VIEW).version == 1
        own = other.action(other.solve(client_plan()).id, account="A-0", idempotency_key="k", **QUESTION)
        assert codes(own) == ["conditions_missing"]
        api.activate_rollout(rollout.id)
        assert isinstance(other.actions([row], current=True)[0].error, NotFound)
        other.delete_advice("A-0")
    assert len(list(api.list_advice("A-0"))) == 1


def test_views_are_checked_and_numbered(python_client, http):
    api = python_client
    assert [api.put_market("house", view).version for view in (VIEW, VIEW, NEW_VIEW, VIEW)] == [1, 1, 2, 3]
    plan = api.submit_plan(client_plan(), idempotency_key="first")
    *others, last = codes(api.put_market("house", {"market": {"mu": 0.01, "sigma": 0.2, "r": 0.02}}))
    assert (bool(others), last) == (True, "inflation_dropped")
    assert api.submit_plan(client_plan(), idempotency_key="first").market == plan.market
    assert [each.version for each in api.list_markets("house")] == [4, 3, 2, 1]
    assert [(each.name, each.version) for each in api.list_markets()] == [("house", 4)]
    for view, words in [
        (VIEW | {"inflation": 2}, "/inflation: looks like a percentage"),
        (VIEW | {"portfolios": [{"name": "p", "weights": {"X": 1}}]}, '/portfolios/0/weights/X: "X" is no fund'),
        (VIEW | {"fees": []}, "/fees: is unknown"),
    ]:
        with pytest.raises(InvalidInput, match=words):
            api.put_market("house", view)
    assert "takes no body" in problem(http.post("/v1/markets/house/rollouts", json=DAY), 422, "invalid_input")["detail"]
    [fault] = problem(http.post("/v1/plans", json=client_plan(market="huose")), 422, "invalid_input")["errors"]
    assert fault == {
        "pointer": "/market",
        "code": "unknown_market",
        "detail": '"huose" is no view of the market; yours are house',
    }


def test_a_proposal_keeps_the_name_of_its_view(python_client):
    python_client.put_market("onboarding", VIEW)
    plan, targets = client_plan(market="onboarding"), [{"goal": "car", "probability": 0.01}]
    proposed = python_client.propose(plan, date="2027-01-01", cash=11_000, stock=0, targets=targets, paths=1000).result
    assert (proposed.plan["market"], "inflation" in proposed.plan) == ("onboarding", False)


def test_an_unfinished_rollout_is_neither_previewed_nor_activated_and_can_be_cancelled(waiting, unstaffed):
    with Client(unstaffed.server.url, waiting.key) as api:
        api.put_market("house", VIEW)
        plan = api.submit_plan(client_plan(metadata={"mark": waiting.tenant}))
        api.put_market("house", NEW_VIEW)
        rollout = api.submit_rollout("house", idempotency_key="k")
        api.put_market("house", VIEW)
        assert api.submit_rollout("house", idempotency_key="k") == rollout
        for call in (lambda: api.activate_rollout(rollout.id), lambda: api.actions([QUESTION], rollout=rollout.id)):
            with pytest.raises(NotSolved):
                call()
        assert api.cancel_rollout(rollout.id).status == "cancelled"
        assert rows_mentioning(unstaffed.database, rollout.id) == {"jobs"}
        assert [each.id for each in api.list_plans()] == [plan.id]


def test_solve_takes_its_figures_from_files(tmp_path):
    (tmp_path / "prices.csv").write_text("DATE,CPIAUCSL\n2026-12-01,300\n2027-01-01,303\n")
    (tmp_path / "yields.csv").write_text("DATE,TB3MS\n2028-01-01,4.5\n")
    flags = "--conditions=prices.csv", "--conditions=yields.csv", "--date=2028-03-01", "--cash=9000", "--stock=0"
    run = run_goalfolio(tmp_path, "solve", "-", *flags, "--no-odds", "--json", stdin=json.dumps(client_plan() | VIEW))
    query = json.loads(run.stdout)["action"]["query"]
    assert (query["price_index"], query["cash_yield"]) == pytest.approx((1.01 * 1.02 ** (13 / 12), 0.045))
    assert "those of 2027-01" in run.stderr


def test_the_command_previews_a_positions_file_and_activates(embedded, tmp_path):
    key = embedded.new_tenant().key

    def run(*arguments, stdin=""):
        done = run_goalfolio(tmp_path, *arguments, stdin=stdin, url=embedded.server.url, api_key=key)
        assert done.returncode == 0, done.stderr
        return done

    with Client(embedded.server.url, key) as api:
        api.put_market("house", VIEW)
        [row] = book(api, 1)
        rollout = roll_out(api)
        flags = "--plan-id", row["plan_id"], "--date", DAY["date"], "--funded", "true", "--fund-column", "fund"
        advise = "advise", "-", *flags, "--cash-funds", "Cash", "-o", "-"
        positions = "id,fund,value\nA-0,Cash,9000\nA-0,stock,100\n"
        preview = run(*advise, "--rollout", rollout.id, stdin=positions)
        assert json.loads(run("rollouts", "activate", rollout.id).stdout)["result"]["activated"] == 1
        api.delete_plan(row["plan_id"])
        [before], [after] = (
            csv.DictReader(io.StringIO(each.stdout))
            for each in (preview, run(*advise, "--current", "--keep", stdin=positions))
        )
    assert (before["preview_today_turnover"], before["preview_rollout_turnover"]) == (before["amount"], after["amount"])
    assert "The rollout reaches 1 accounts, which hold EUR 9,100.00." in preview.stderr
    assert json.loads(run("records", "list", "A-0").stdout)["id"] == after["advice_id"]
