"""Databases that earlier versions made are migrated, and give the answers that they gave then."""

import json
import shutil

import pytest

from goalfolio.core import InvalidInput, Solution, solve
from goalfolio.core.solution.container import FORMAT_VERSION
from goalfolio.core.solver.solve import solve_plan
from tests import deployments
from tests.cases import plain
from tests.compatibility.pin import HOUSEHOLD, REVIEWED, STORED
from tests.services import Server

FOR_PEOPLE = "detail"
"""Callers branch on codes, so a later version may word this field better."""


def as_promised(answer, recorded):
    """The answer without the fields and the warning that were added since, and with rounding noise taken out."""
    if isinstance(answer, dict) and isinstance(recorded, dict):
        shared = answer.keys() & recorded.keys()
        return {key: recorded[key] if key == FOR_PEOPLE else as_promised(answer[key], recorded[key]) for key in shared}
    if isinstance(answer, list) and isinstance(recorded, list) and len(answer) > len(recorded):
        answer = [each for each in answer if not (isinstance(each, dict) and each.get("code") == "conditions_missing")]
    if isinstance(answer, list) and isinstance(recorded, list) and len(answer) == len(recorded):
        return [as_promised(*pair) for pair in zip(answer, recorded, strict=True)]
    if isinstance(answer, float) and answer == pytest.approx(recorded, rel=1e-9, abs=1e-9):
        return recorded  # processors differ in the last digits
    return answer


def corrected(recorded):
    """The rounding of money was corrected, so actions for a plan with a currency say policy_version 2.

    The recorded ones are all in whole cents, and must not change in any other way.
    """
    has_currency = "query" in recorded and recorded["query"]["date"] is not None
    return recorded | {"policy_version": "2"} if has_currency else recorded


def test_the_current_format_has_its_database():
    assert (STORED / f"format-{FORMAT_VERSION}").is_dir(), "see tests/compatibility/pin.py"


@pytest.mark.slow
@pytest.mark.parametrize("folder", sorted(STORED.glob("*")), ids=lambda folder: folder.name)
def test_an_earlier_database_gives_the_same_answers_and_takes_new_plans(folder, tmp_path):
    shutil.copyfile(folder / "database.sqlite", tmp_path / "goalfolio.db")
    pinned = json.loads((folder / "answers.json").read_text())

    with Server(tmp_path) as server, server.client(pinned["key"]) as client:
        for url, recorded in pinned["answers"].items():
            assert as_promised(client.get(url).json(), recorded) == corrected(recorded), url
        deployments.solve(client)


@pytest.mark.parametrize("file", sorted(STORED.glob("*/solution.zip")), ids=lambda file: file.parent.name)
def test_a_solution_that_an_earlier_version_saved_answers_as_its_service_did(file):
    answers = json.loads(file.with_name("answers.json").read_text())["answers"]
    [path] = [url for url, answer in answers.items() if answer.get("request") == REVIEWED]
    action = Solution.load(file).action(date="2027-01-01", cash=12000, stock=0)
    recorded = answers[f"{path}/action?date=2027-01-01&cash=12000&stock=0"]
    assert (action.action, action.amount) == (recorded["action"], recorded["amount"])


def earlier_solution(version):
    """The paper's model is still stored in format 1. Its plan had no `review` then, as most have none now."""
    if version == 1:
        plan = HOUSEHOLD | {"grid": None, "accuracy": "fast"}
        return Solution(plan, solve_plan(plan | {"review": "continuous"})), plan | {"review": "continuous"}
    return Solution.load(STORED / "format-2" / "solution.zip"), plain(REVIEWED)


@pytest.mark.parametrize(("version", "cause"), [(1, "has no reviews"), (2, "was solved by an earlier version")])
def test_an_earlier_solution_refuses_conditions_with_the_cause(version, cause):
    solution, _ = earlier_solution(version)
    for name, figure in {"price_index": 1.05, "cash_yield": 0.04, "inflation": 0.01}.items():
        for ask in (solution.action, solution.project):
            with pytest.raises(InvalidInput, match=f"{name}: cannot be used.*{cause}"):
                ask(t=0.5, cash=9000, stock=0, **{name: figure})


@pytest.mark.parametrize("version", [1, 2])
def test_the_saving_for_an_earlier_solution_is_searched_without_the_later_defaults(version):
    solution, plan = earlier_solution(version)
    target = {"t": 0, "cash": 15000, "stock": 0, "paths": 400, "review": "quarter", "target_probability": 0.85}
    target |= {"tolerance": 0.1}  # a squared loss trims its payments a little
    found, expected = solution.project(**target), solve(plan).project(**target)
    assert found.monthly_saving == expected.monthly_saving > 0
    # A top-up comes from the stored policy alone. For format 2, this is the one that its own release finds.
    assert found.top_up == pytest.approx(3640 if version == 2 else expected.top_up, rel=0.02)


@pytest.mark.parametrize(
    ("answer", "passes"),
    [
        ({"amount": 1000.01, "funding": [{"pay": 3.0, "new": 1}], "new": 1}, True),
        ({"amount": 1000.02, "funding": [{"pay": 3.0}]}, False),
        ({"amount": 1000.01, "funding": [{"pay": 3.0}, {"pay": 1.0}]}, False),
        ({"amount": 1000.01, "funding": [{}]}, False),
    ],
)
def test_the_comparison_allows_a_new_field_and_no_other_change(answer, passes):
    recorded = {"amount": 1000.01, "funding": [{"pay": 3.0}]}
    assert (as_promised(answer, recorded) == recorded) == passes
