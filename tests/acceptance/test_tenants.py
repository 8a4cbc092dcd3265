"""On every route of the OpenAPI document, a key is needed, and another tenant's things do not exist."""

import uuid

import pytest

from tests.deployments import problem, rows_mentioning
from tests.operations import calls, create_one_of_each
from tests.services import eventually

PUBLIC = {"/health", "/ready", "/metrics"}
RECORD = {"advice", "advised_plans"}
"""The tables that outlive plans and batches."""


@pytest.fixture
def document(client):
    return client.get("/openapi.json").json()


def unknown_ids(document):
    return {collection: uuid.uuid4().hex for call in calls(document) for collection in call.collections}


def envelopes(client, ids):
    return [client.get(f"/v1/{collection}/{each}").raise_for_status().json() for collection, each in ids.items()]


def seen(response, ids):
    """All that a caller learns from a response, but for the ids that it sent itself."""
    text = response.text
    for each in ids.values():
        text = text.replace(each, "ID")
    return response.status_code, sorted(response.headers.keys()), text


def test_every_route_is_either_walked_here_or_known_to_be_public(document):
    assert document["paths"].keys() - {call.template for call in calls(document)} == PUBLIC


@pytest.mark.parametrize("authorization", [None, b"Bearer gf_wrong", b"Bearer", b"Basic YTpi", b"Bearer \xff"])
def test_every_route_needs_a_key_that_is_in_force(deployment, document, authorization):
    headers = authorization and {"Authorization": authorization}
    with deployment.server.client() as anonymous:
        eventually(lambda: anonymous.get("/v1/plans").is_error)
        for call in calls(document):
            response = call.about(unknown_ids(document)).send(anonymous, headers=headers)
            problem(response, 401, "unauthorized")
            assert response.headers["WWW-Authenticate"] == "Bearer"


def test_another_tenants_ids_are_answered_just_as_unknown_ones_are(deployment, client, document):
    ids, unknown, stranger = create_one_of_each(client, document), unknown_ids(document), deployment.new_tenant()
    before = envelopes(client, ids)

    for call in calls(document):
        if call.method != "DELETE":  # the owner goes first, which fills every cache and proves the call right
            answer = call.about(ids).answer(client)
            assert answer.is_success, f"{call}: {answer.text}"
            assert "not_found" not in answer.text, call
        response = call.about(ids).answer(stranger)
        if call.collections:
            assert "not_found" in response.text, call
            assert seen(response, ids) == seen(call.about(unknown).answer(stranger), unknown), call
        else:
            assert response.is_success, call
            assert not any(each in response.text for each in ids.values()), call

    assert envelopes(client, ids) == before


def test_an_idempotency_key_tells_nothing_of_another_tenant(deployment, client, document):
    tenants = [(tenant, create_one_of_each(tenant, document)) for tenant in (client, deployment.new_tenant())]
    for call in (call for call in calls(document) if call.starts_job):
        made = [call.about(ids).send(tenant, headers={"Idempotency-Key": "alike"}) for tenant, ids in tenants]
        assert len({response.raise_for_status().headers["Location"] for response in made}) == 2


def test_each_deletion_leaves_no_row_but_the_record_and_no_route_to_it(deployment, client, document):
    for deletion in (call for call in calls(document) if call.method == "DELETE" and call.collections):
        ids = create_one_of_each(client, document)
        gone = {"plans", "projections"} if deletion.collections == {"plans"} else deletion.collections
        questions = [call.about(ids) for call in calls(document) if call.collections & gone]
        for question in (question for question in questions if question.method != "DELETE"):
            question.send(client).raise_for_status()

        assert deletion.about(ids).send(client).status_code == 204

        for collection, each in ids.items():
            tables = rows_mentioning(deployment.database, each) - (RECORD if collection in gone else set())
            assert bool(tables) == (collection not in gone), collection
        for question in questions:
            eventually(lambda question=question: "not_found" in question.answer(client).text)
