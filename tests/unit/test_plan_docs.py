"""The examples in the plan reference are true."""

import json
import re
from pathlib import Path

import pytest

from goalfolio.core.model.fees import BUY, SELL, fee
from goalfolio.core.plan import read_plan
from tests.cases import paper

PAGE = (Path(__file__).parents[2] / "docs" / "plans.md").read_text(encoding="utf-8")


def test_the_plans_on_the_page_are_valid_and_give_no_warning():
    plans = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)
    assert {read_plan(json.loads(plan)).warnings for plan in plans} == {()}


def test_the_price_lists_on_the_page_charge_what_it_says():
    rows = re.findall(r"`([\[{].*)` \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|", PAGE)
    assert rows
    for fees, *stated in rows:
        reading = read_plan(paper(fees=json.loads(fees)) | {"goals": [{"t": 1, "amount": 100_000}]})
        orders = [(BUY, 1000.0), (BUY, 40_000.0), (SELL, 40_000.0)]
        charged = [fee(reading.problem.fees, side, size) for side, size in orders]
        assert charged == pytest.approx([float(cost) for cost in stated]), fees
        assert reading.warnings == (), fees
