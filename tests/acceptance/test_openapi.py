"""Health, readiness, and an OpenAPI document that tells the truth."""

import re

import jsonschema
import pytest

from tests.cases import CASES
from tests.deployments import PAPER, solve
from tests.services import eventually


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def check(document, schema, instance):
    jsonschema.Draft202012Validator(schema | {"components": document["components"]}).validate(instance)


def test_health_and_readiness_need_no_key(deployment, request):
    broker = "up" if "celery" in request.node.name else "unused"
    with deployment.server.client() as anonymous:
        assert anonymous.get("/health").json() == {"status": "alive"}
        eventually(lambda: (ready := anonymous.get("/ready").json())["workers"] and ready["kernels"]["ready"], 240)
        steps = 4 if broker == "up" else 10
        assert anonymous.get("/ready").json() == {
            "status": "ready",
            "database": "up",
            "broker": broker,
            "workers": 1,
            "kernels": {"ready": True, "done": steps, "total": steps, "step": "Ready"},
        }


def test_the_reference_page_loads_nothing_from_elsewhere(client):
    page = client.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) == 3
    assert "//" not in page
    assert [client.get(asset).status_code for asset in assets] == [200] * 3


def test_every_reference_in_the_document_resolves(client, document):
    referenced = set(re.findall(r'"\$ref":\s*"([^"]+)"', client.get("/openapi.json").text))
    assert referenced == {f"#/components/schemas/{name}" for name in document["components"]["schemas"]}


def test_the_examples_are_valid_and_so_are_the_reference_plans(client, document):
    body = document["paths"]["/v1/plans"]["post"]["requestBody"]["content"]["application/json"]
    examples = [example["value"] for example in body["examples"].values()]
    assert examples
    for plan in [*examples, *(case.plan for case in CASES.values())]:
        check(document, body["schema"], plan)
        assert client.post("/v1/plans?validate_only=true", json=plan).status_code == 200


def test_the_example_questions_suit_the_first_example_plan(client, document):
    def body(route):
        return document["paths"][route]["post"]["requestBody"]["content"]["application/json"]

    path = solve(client, next(iter(body("/v1/plans")["examples"].values()))["value"])
    asked = client.post(f"{path}/action", json=body("/v1/plans/{id}/action")["example"]).json()
    at_start = client.get(f"{path}/action", params=body("/v1/plans/{id}/projections")["example"]).json()
    assert (asked["action"], asked["amount"]) == (at_start["action"], at_start["amount"])
    assert asked["after"] == at_start["after"]
    assert min(each["probability"] for each in at_start["odds"]) > 0.5


def test_answers_have_the_form_that_the_document_gives(client, document):
    path = solve(client, CASES["student"].plan)
    responses = [
        client.post("/v1/plans", json=PAPER),
        client.post("/v1/plans?validate_only=true", json=PAPER),
        client.post("/v1/plans", json={}),
        client.get("/v1/plans?limit=1"),
        client.get(path),
        client.post(f"{path}/cancel"),
        client.get(f"{path}/action?t=0&cash=300&stock=0&price=7.5"),
        client.get(f"{path}/action?date=2029-01-01&cash=300&stock=800&funded=false"),
        client.get(f"{path}/grid?t=0&points=3"),
        client.get("/health"),
        client.get("/ready"),
    ]
    assert [response.status_code for response in responses] == [202, 200, 422] + [200] * 8
    for response in responses:
        template = response.url.path.replace(path, "/v1/plans/{id}")
        described = document["paths"][template][response.request.method.lower()]["responses"]
        content = described[str(response.status_code)]["content"][response.headers["Content-Type"]]
        check(document, content["schema"], response.json())
