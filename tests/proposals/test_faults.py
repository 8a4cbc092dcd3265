"""A request that cannot be answered is refused by its field, before any work."""

from dataclasses import replace

import pytest

from goalfolio.core import InvalidInput
from goalfolio.core.base.limits import DEFAULT_LIMITS
from goalfolio.core.proposal.request import Asked
from tests.proposals.cases import example, targets

GOOD = example("couple", wedding=0.9, home=0.8)


def fault(request, limits=DEFAULT_LIMITS):
    with pytest.raises(InvalidInput) as raised:
        Asked(request, limits)
    (only,) = raised.value.faults
    return str(only)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"targets": targets(hom=0.8)}, '/targets/0/goal: the plan has no goal named "hom"; did you mean "home"?'),
        ({"targets": targets(yacht=0.8)}, "its goals are wedding and home"),
        ({"targets": targets(home=0.8) * 2}, '/targets/1/goal: "home" has a target already'),
        ({"targets": targets(home=80)}, "/targets/0/probability: looks like a percentage"),
        ({"targets": targets(home=0)}, "/targets/0/probability: must be above 0"),
        ({"targets": [{"goal": "home"}]}, "/targets/0/probability: is required"),
        ({"targets": []}, "/targets: is required, with an entry"),
        ({"targets": targets(home=0.8) * 9}, "/targets: must have at most 8 entries"),
        ({"targets": None}, "/targets: is required"),
        ({"t": 3}, '/targets/0/goal: "wedding" has no payment left'),
        ({"t": 30}, "/t: is past the last goal"),
        ({"t": None}, "/t: is missing"),
        ({"cash": "9"}, "/cash: must be a number"),
        ({"stock": -1}, "/stock: must be at least 0"),
        ({"stock": None, "holdings": [{"fund": "gold", "value": 1}]}, "/holdings: "),
        ({"paths": 10}, "/paths: must be at least 1,000"),
        ({"review": "week"}, "/review: is unknown"),
        ({"plan": None}, "/plan: is required"),
        ({"plan": "couple"}, "/plan: must be an object"),
        ({"plan": example("paper")["plan"]}, "/plan/review: is required, as only a plan with reviews"),
        ({"plan": GOOD["plan"] | {"inflation": 2}}, "/plan/inflation: looks like a percentage"),
    ],
)
def test_a_wrong_field_is_named(change, said):
    assert said in fault(GOOD | change)


def test_the_plans_that_are_tried_share_the_limits_on_work():
    assert "1/30 of the seconds" in fault(GOOD, replace(DEFAULT_LIMITS, max_solve_seconds=1))
    assert fault(GOOD, replace(DEFAULT_LIMITS, max_path_reviews=1_005_000)).startswith("/paths: must be at most 3,000")
