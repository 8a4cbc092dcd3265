"""The API can only grow."""

import json

import pytest

from tests.compatibility.breaking import breaking_changes
from tests.compatibility.pin import PINNED_OPENAPI

GONE = object()
ACTION = ("paths", "/v1/plans/{id}/action", "get")
SCHEMAS = ("components", "schemas")
PLAN, ANSWER = (*SCHEMAS, "Plan"), (*SCHEMAS, "PlanAction")
TEXT = {"type": "string"}
PARAMETER = {"name": "new", "in": "query", "schema": TEXT}


def adding(item):
    return lambda items: [*items, item]


BREAKS = {
    "a route removed": (ACTION[:2], GONE),
    "a status removed": (("paths", "/v1/plans", "post", "responses", "201"), GONE),
    "a format removed": (("paths", "/v1/plans/{id}/grid", "get", "responses", "200", "content", "text/csv"), GONE),
    "a key needed": (("paths", "/health", "get", "security"), [{"apiKey": []}]),
    "a parameter removed": ((*ACTION, "parameters"), lambda parameters: parameters[:-1]),
    "a parameter required": ((*ACTION, "parameters"), adding(PARAMETER | {"required": True})),
    "a field of a request removed": ((*PLAN, "properties", "inflation"), GONE),
    "a field of a request required": ((*PLAN, "required"), adding("name")),
    "a bound tightened": ((*SCHEMAS, "Goal", "properties", "amount", "maximum"), 10),
    "a choice removed": ((*PLAN, "properties", "scheme", "enum"), ["splitting"]),
    "a default changed": ((*PLAN, "properties", "scheme", "default"), "penalty"),
    "a list no longer taken": ((*PLAN, "properties", "fees"), {"$ref": "#/components/schemas/FeeTerm"}),
    "a field of an answer removed": ((*SCHEMAS, "Holdings", "properties", "cash"), GONE),
    "a field of an answer optional": ((*ANSWER, "required"), lambda names: names[1:]),
    "a field of an answer retyped": ((*ANSWER, "properties", "fee"), TEXT),
    "a field of an answer nullable": ((*ANSWER, "properties", "fee"), lambda old: {"anyOf": [old, {"type": "null"}]}),
    "a new action": ((*ANSWER, "properties", "action", "enum"), adding("borrow")),
    "a new status": ((*SCHEMAS, "Status", "enum"), adding("paused")),
}
ADDITIONS = {
    "a route": (("paths", "/v1/new"), {"get": {"responses": {}}}),
    "an error": ((*ACTION, "responses", "418"), {"description": "New"}),
    "a parameter": ((*ACTION, "parameters"), adding(PARAMETER)),
    "a field of a request": ((*PLAN, "properties", "new"), TEXT),
    "a choice": ((*PLAN, "properties", "scheme", "enum"), adding("new")),
    "a type taken": ((*PLAN, "properties", "inflation"), lambda old: old | {"anyOf": [{}, TEXT]}),
    "a field made optional": ((*PLAN, "required"), []),
    "a field of an answer": ((*ANSWER, "properties", "new"), TEXT),
    "other words": ((*ANSWER, "description"), "New."),
}


def pinned():
    return json.loads(PINNED_OPENAPI.read_text())


def changed(where, value):
    holder = document = pinned()
    *steps, last = where
    for step in steps:
        holder = holder[step]
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value(holder[last]) if callable(value) else value
    return document


def test_nothing_that_was_pinned_is_broken(embedded):
    assert breaking_changes(pinned(), embedded.new_tenant().get("/openapi.json").json()) == []


@pytest.mark.parametrize(("where", "value"), BREAKS.values(), ids=BREAKS)
def test_the_check_finds_a_break(where, value):
    assert breaking_changes(pinned(), changed(where, value))


@pytest.mark.parametrize(("where", "value"), ADDITIONS.values(), ids=ADDITIONS)
def test_the_check_allows_an_addition(where, value):
    assert breaking_changes(pinned(), changed(where, value)) == []
