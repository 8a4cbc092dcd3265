"""The plans with known values, over HTTP, with both kinds of worker."""

import pytest

from tests.cases import CASES
from tests.deployments import Deployment, solve
from tests.sweeps import cases

STANDARD_ACCURACY = 5e-4
THE_PAPERS = ["one-goal", "paper", "paper-high-fee", "paper-equal-weights", "paper-low-return"]


@pytest.mark.parametrize("name", THE_PAPERS)
def test_a_plan_gives_its_reference_values(client, name):
    case = CASES[name]
    path = solve(client, case.plan)
    assert client.get(path).json()["result"]["worst_shortfall"] == pytest.approx(case.worst_shortfall)
    for cash, stock, expected in case.values:
        action = client.get(f"{path}/action", params={"t": 0, "x0": cash, "x1": stock}).json()
        tolerance = STANDARD_ACCURACY * case.worst_shortfall
        assert action["weighted_shortfall"] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("database_url", cases(["sqlite"], in_long_runs=["postgresql"]), indirect=True)
def test_a_solution_survives_a_crash_of_the_server(tmp_path, database_url):
    with Deployment(tmp_path, database_url) as deployment:
        client = deployment.new_tenant()
        path = solve(client)
        questions = [path, f"{path}/action?t=0.9&x0=7&x1=0", f"{path}/grid?t=1&points=20"]
        before = [client.get(question).raise_for_status().content for question in questions]

        deployment.server.kill()
        deployment.server.start()

        assert [client.get(question).content for question in questions] == before
