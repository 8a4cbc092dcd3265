"""The odds in actions, through the running service, the client and the command."""

import csv
import io
import json
from dataclasses import asdict

from goalfolio.client import Client
from goalfolio.core import solve
from goalfolio.core.examples import EXAMPLES
from tests.services import run_goalfolio

COUPLE = EXAMPLES["couple"].plan | {"accuracy": "fast"}
QUESTION = {"date": "2027-01-01", "cash": 32_000, "stock": 10_000}


def test_every_way_of_asking_gives_the_same_odds(embedded, tmp_path):
    odds, http = solve(COUPLE).action(**QUESTION).odds, embedded.new_tenant()
    assert [each.goal for each in odds] == ["wedding", "home"]
    assert 0.1 < odds[1].probability < 0.9
    with Client(embedded.server.url, http.key) as client:
        plan_id, paper_id = client.solve(COUPLE).id, client.solve(EXAMPLES["paper"].plan).id
        assert client.action(plan_id, **QUESTION).odds == odds
        assert [row.action.odds for row in client.actions([QUESTION], plan_id=plan_id)] == [odds]
        rows = f"plan_id,t,cash,stock\n{plan_id},0,32000,10000\n{paper_id},0,5,0\n"
        reviewed, paper = csv.DictReader(io.StringIO(client.actions_csv(rows.encode()).decode()))
    url, sent = f"/v1/plans/{plan_id}/action", [asdict(each) for each in odds]
    assert http.get(url, params=QUESTION).json()["odds"] == http.post(url, json=QUESTION).json()["odds"] == sent
    assert (json.loads(reviewed["odds"]), paper["odds"]) == (sent, "")
    assert http.get(f"/v1/plans/{paper_id}/action?t=0&cash=5&stock=0").json()["odds"] is None
    (tmp_path / "holdings.csv").write_text(rows)
    run = run_goalfolio(tmp_path, "advise", "holdings.csv", url=embedded.server.url, api_key=http.key)
    assert run.stdout.split()[-3:] == ["home", f"{odds[1].probability:.1%}", f"{odds[1].minimum_probability:.1%}"]
