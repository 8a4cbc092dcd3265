"""What a survivor is told, and someone at the end of their life table."""

from goalfolio.core import propose, solve
from tests.lives.cases import COUPLE

PLAN = COUPLE | {"accuracy": "fast"}


def test_an_answer_warns_from_a_year_before_a_life_table_ends():
    solution = solve(PLAN)

    def warnings(date, *alive):
        action = solution.action(date=date, funded=True, cash=500_000, stock=0, alive=alive)
        return [each.detail for each in action.warnings if each.code == "life_table_ends"]

    assert warnings("2037-06-01", "Ann", "Bob") == warnings("2040-06-01", "Ann") == []
    for [detail] in warnings("2038-06-01", "Ann", "Bob"), warnings("2040-06-01", "Bob"):
        assert "Bob does not live beyond the life table, which ends on 2039-01-01" in detail


def test_a_retiree_with_little_is_not_starved_for_the_sake_of_the_oldest_age():
    income = {"name": "income", "date": "2027-01-01", "amount": 36_000, "every": "year", "until": "death"}
    plan = {name: PLAN[name] for name in ("currency", "inflation", "market", "fees", "stock_limit", "accuracy")} | {
        "start": "2026-12-01",
        "review": "year",
        "people": [{"name": "Ann", "born": "1957-06-01"}],
        "goals": [income | {"essential": False}],
    }
    [paid] = solve(plan).action(date="2027-01-01", funded=False, cash=20_000, stock=0).funding
    assert paid.pay > 20_000 / 20


def test_a_widows_remedies_are_true_of_her():
    asked = {"date": "2030-11-15", "funded": True, "cash": 170_000, "stock": 0, "alive": ["Ann"], "paths": 1000}
    remedies = propose(PLAN, **asked, targets=[{"goal": "income", "probability": 0.9}]).remedies
    assert "Ann gets 70% of that." in remedies.smaller_amount.detail
    assert remedies.monthly_saving is None
    assert remedies.notes[0].detail == "income is paid on 2031-01-01, which leaves no time to save."
