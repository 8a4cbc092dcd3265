"""The jobs of the soak, and what each gives when nothing disturbs it."""

import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import httpx
import orjson

from goalfolio.core import Solution
from goalfolio.core.proposal.proposing import propose_plan
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.media import CSV, JSON, to_json
from tests.cases import paper
from tests.deployments import Deployment, solve, unrecorded
from tests.proposals.cases import short

DISTINCT_PLANS = 200
DISTINCT_PROPOSALS = 4
DISTINCT_BATCHES = 4
BATCH_PLANS = 3
BATCH_ROWS = 6300
"""Each plan's rows fill over half a part, so that a batch has several."""
QUESTIONS = ({"t": 0, "cash": 6, "stock": 0}, {"t": 0.9, "cash": 0, "stock": 4.4}, {"t": 1, "cash": 2, "stock": 5})


def plan(number: int) -> dict[str, Any]:
    return paper(mu=0.1 + 0.001 * (number % DISTINCT_PLANS)) | {"grid": {"nodes": 150, "steps_per_year": 150}}


def proposal(number: int) -> dict[str, Any]:
    cash = 9000 + 100 * (number % DISTINCT_PROPOSALS)
    return short({"name": "car", "date": "2029-01-01", "amount": 10_000}, cash=cash, car=0.7) | {"paths": 1000}


@dataclass(frozen=True)
class Answers:
    blobs: Mapping[str, bytes]
    actions: list[dict[str, Any]]


@cache
def _solved(number: int) -> Answers:
    solved = solve_plan(plan(number))
    solution = Solution(plan(number), solved)
    return Answers(solved.blobs, [orjson.loads(to_json(solution.action(**each))) for each in QUESTIONS])


@cache
def _proposed(number: int) -> Any:
    return orjson.loads(to_json(propose_plan(proposal(number), solve_plan)))


class Plans:
    kind, path, media_type = "plan", "/v1/plans", JSON

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment

    def body(self, number: int) -> bytes:
        return to_json(plan(number))

    def is_equal(self, client: httpx.Client, number: int, job: dict[str, Any]) -> bool:
        actions = [client.get(f"{self.path}/{job['id']}/action", params=each).json() for each in QUESTIONS]
        for action in actions:
            action.pop("plan_id", None)
            if job["superseded_by"] and not (
                action["warnings"] and action["warnings"].pop()["code"] == "plan_superseded"
            ):
                return False
        return Answers(self._deployment.blobs(job["id"]), actions) == _solved(number % DISTINCT_PLANS)


class Proposals:
    kind, path, media_type = "proposal", "/v1/proposals", JSON

    def body(self, number: int) -> bytes:
        return to_json(proposal(number))

    def is_equal(self, _client: httpx.Client, number: int, job: dict[str, Any]) -> bool:
        return bool(job["result"] == _proposed(number % DISTINCT_PROPOSALS))


class Batches:
    """Their plans are solved, and their rows are answered by POST /v1/actions, before the first fault."""

    kind, path, media_type = "batch", "/v1/batches", CSV

    def __init__(self, client: httpx.Client) -> None:
        self.plan_ids = [solve(client, plan(number)).rpartition("/")[2] for number in range(BATCH_PLANS)]
        self.rows = Counter[str]()
        """Of the batches that were compared, how many rows were equal, lost, doubled or changed."""
        self.advice_ids = list[str]()
        """Those of the rows with an order."""
        self._books = [self._book(random.Random(seed)) for seed in range(DISTINCT_BATCHES)]
        answers = (client.post("/v1/actions", content=book, headers={"Content-Type": CSV}) for book in self._books)
        self._answers = [answer.raise_for_status().content.splitlines() for answer in answers]

    def body(self, number: int) -> bytes:
        return self._books[number % DISTINCT_BATCHES]

    def is_equal(self, client: httpx.Client, number: int, job: dict[str, Any]) -> bool:
        expected = self._answers[number % DISTINCT_BATCHES]
        given = client.get(f"{self.path}/{job['id']}/results").raise_for_status().content
        found = unrecorded(given).splitlines()
        for line in given.splitlines()[1:]:
            if line.split(b",", 3)[2] in (b"buy", b"sell"):
                self.advice_ids.append(line.rpartition(b",")[2].decode())
        self.rows.update(row_verdicts(expected[1:], found[1:]))
        actions = Counter(line.split(b",", 3)[2].decode() or "errors" for line in expected[1:])
        return found == expected and all(job["result"][name] == count for name, count in actions.items())

    def _book(self, chance: random.Random) -> bytes:
        """The plans take turns, so every part has rows all over the file. One row in fifty is refused."""
        rows = (
            f"{row},{self.plan_ids[row % BATCH_PLANS]},0.5,{chance.uniform(0, 8):.3f},{chance.uniform(-0.1, 4.9):.3f}"
            for row in range(BATCH_ROWS)
        )
        return "\n".join(["id,plan_id,t,cash,stock", *rows]).encode()


def row_verdicts(expected: list[bytes], found: list[bytes]) -> Counter[str]:
    """Rows are told apart by their first cell."""
    by_id, verdicts = {line.partition(b",")[0]: line for line in expected}, Counter[str]()
    unseen = set(by_id)
    for line in found:
        row = line.partition(b",")[0]
        verdicts["doubled" if row not in unseen else "equal" if line == by_id[row] else "changed"] += 1
        unseen.discard(row)
    return verdicts + Counter(lost=len(unseen))
