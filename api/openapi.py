"""Describes parameters and bodies to OpenAPI. FastAPI cannot, since the routes read them from the raw request."""

from http import HTTPStatus
from typing import Any, TypeAlias, get_args

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel

from goalfolio.api import problems
from goalfolio.api.http import IDEMPOTENCY_KEY_PATTERN, MAX_WAIT_SECONDS
from goalfolio.api.schema import Question
from goalfolio.core.examples import EXAMPLES
from goalfolio.service.batch.schema import Batch
from goalfolio.service.book.conditions import SentConditions
from goalfolio.service.book.views import NAME_PATTERN, MarketView
from goalfolio.service.media import CSV, JSON, XLSX

Spec: TypeAlias = dict[str, Any]

_SCHEMAS = "#/components/schemas/"

ID: Spec = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
PREFER: Spec = {
    "name": "Prefer",
    "in": "header",
    "description": f"`wait=N` holds the answer until the job ends or N <= {MAX_WAIT_SECONDS} seconds pass.",
    "schema": {"type": "string"},
    "example": "wait=30",
}
IDEMPOTENCY_KEY: Spec = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Makes a retry safe: the same key and body give the same resource, another body 422.",
    "schema": {"type": "string", "pattern": IDEMPOTENCY_KEY_PATTERN},
}
_PLAN_EXAMPLES = {
    name: {"summary": each.summary, "value": each.plan, "x-holdings": {"cash": each.cash, "stock": each.stock}}
    for name, each in EXAMPLES.items()
}
_FIRST = next(iter(EXAMPLES.values()))
"""The reference offers this plan first, so the questions are in its money."""
_START = {"t": 0, "cash": _FIRST.cash, "stock": _FIRST.stock}
_QUERY_EXAMPLES = [
    {"id": "A-1", "plan_id": "PLAN_ID", **_START},
    {"id": "A-2", "plan_id": "PLAN_ID", "t": 1, "cash": 30000, "stock": 25000},
]
_CSV_EXAMPLE = f"id,plan_id,t,cash,stock\nA-1,PLAN_ID,0,{_FIRST.cash},{_FIRST.stock}\nA-2,PLAN_ID,1,30000,25000\n"
PLAN_BODY: Spec = {JSON: {"schema": {"$ref": f"{_SCHEMAS}Plan"}, "examples": _PLAN_EXAMPLES}}
PROJECTION_BODY: Spec = {JSON: {"schema": {"$ref": f"{_SCHEMAS}Scenario"}, "example": _START}}
_MARKET_EXAMPLE = {"compound_return": 0.067, "sigma": 0.165, "cash_yield": 0.03}
_PROPOSAL_EXAMPLE = {
    "plan": {
        "review": "quarter",
        "market": _MARKET_EXAMPLE,
        "fees": {"fixed": 5},
        "goals": [{"name": "car", "t": 2, "amount": 20000}],
    },
    "t": 0,
    "cash": 18000,
    "stock": 0,
    "targets": [{"goal": "car", "probability": 0.6}],
}
PROPOSAL_BODY: Spec = {JSON: {"schema": {"$ref": f"{_SCHEMAS}ProposalRequest"}, "example": _PROPOSAL_EXAMPLE}}
_QUESTION_EXAMPLE = {"t": 0, "cash": _FIRST.cash, "holdings": [{"fund": "stock", "value": _FIRST.stock}]}
QUESTION_BODY: Spec = {JSON: {"schema": {"$ref": f"{_SCHEMAS}Question"}, "example": _QUESTION_EXAMPLE}}
BATCH_BODY: Spec = {
    JSON: {"schema": {"$ref": f"{_SCHEMAS}Batch"}, "example": {"queries": _QUERY_EXAMPLES}},
    CSV: {"schema": {"type": "string"}, "example": _CSV_EXAMPLE},
    XLSX: {"schema": {"type": "string", "format": "binary"}},
}
_MONTHS_EXAMPLE = [
    {"month": "2026-10", "price_index": 131.2, "cash_yield": 0.021},
    {"month": "2026-11", "price_index": 131.0, "cash_yield": 0.02},
]
CONDITIONS_BODY: Spec = {
    JSON: {"schema": {"$ref": f"{_SCHEMAS}SentConditions"}, "example": {"months": _MONTHS_EXAMPLE}},
    CSV: {"schema": {"type": "string"}, "example": "observation_date,CPIAUCSL,TB3MS\n2024-01-01,309.7,5.22\n"},
    XLSX: BATCH_BODY[XLSX],
}
_VIEW_EXAMPLE = {"market": _MARKET_EXAMPLE, "inflation": 0.02}
VIEW_BODY: Spec = {JSON: {"schema": {"$ref": f"{_SCHEMAS}MarketView"}, "example": _VIEW_EXAMPLE}}
_VIEW_NAME = {"type": "string", "pattern": f"^{NAME_PATTERN}$"}
VIEW_NAME: Spec = {"name": "name", "in": "path", "required": True, "schema": _VIEW_NAME, "example": "house"}
CURRENCY: Spec = ID | {"name": "currency", "description": "An ISO 4217 code.", "example": "EUR"}


def operation_id(route: APIRoute) -> str:
    return route.name


def path_choice(name: str, literal: object) -> Spec:
    return {"name": name, "in": "path", "required": True, "schema": {"type": "string", "enum": list(get_args(literal))}}


def query(model: type[BaseModel], **example: object) -> list[Spec]:
    """The fields of `model` as query parameters."""
    schema = model.model_json_schema(ref_template=_SCHEMAS + "{model}")
    return [
        {
            "name": name,
            "in": "query",
            "required": name in schema.get("required", ()),
            "description": field["description"],
            "schema": _without_null(field),
            **({"example": example[name]} if name in example else {}),
        }
        for name, field in schema["properties"].items()
    ]


def operation(*parameters: Spec, body: Spec | None = None) -> Spec:
    """What an operation under /v1 takes, beside an API key. `body` has a schema for each media type."""
    spec = {"parameters": list(parameters), "security": [{"apiKey": []}]}
    return spec if body is None else spec | {"requestBody": {"required": True, "content": body}}


def errors(*statuses: int) -> dict[int | str, Spec]:
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}ProblemDetails"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def add_components(app: FastAPI) -> None:
    """Add what no route's signature mentions to the document, which FastAPI builds once and keeps."""
    components = app.openapi()["components"]
    for model in (problems.ProblemDetails, Batch, Question, SentConditions, MarketView):
        schema = model.model_json_schema(ref_template=_SCHEMAS + "{model}")
        components["schemas"] |= schema.pop("$defs") | {model.__name__: schema}
    plan = components["schemas"]["Plan"]["properties"]  # only the service knows views, and writes them out for the core
    plan["market"] = {"anyOf": [plan["market"], _VIEW_NAME], "description": "The market, or the name of a view of it."}
    components["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}


def _without_null(field: Spec) -> Spec:
    """A query string has no null; a parameter is just left out."""
    schema = {key: value for key, value in field.items() if key not in ("anyOf", "title", "description")}
    choices = [choice for choice in field.get("anyOf", [{}]) if choice != {"type": "null"}]
    schema |= choices[0] if len(choices) == 1 else {"anyOf": choices}
    return {key: value for key, value in schema.items() if value is not None}
