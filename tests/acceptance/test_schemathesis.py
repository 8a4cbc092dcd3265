"""Requests that Schemathesis makes up from the OpenAPI document get no 500, and no answer outside it.

The run is short and seeded. For a longer one, set SWEEP and FUZZ_SEED.
"""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from goalfolio.api.protocol import MAX_HEADER_BYTES
from tests.operations import calls, create_one_of_each
from tests.sweeps import SWEEP

EXAMPLES = 8 * SWEEP
SEED = int(os.environ.get("FUZZ_SEED", 0))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def blend(draw, valid, made_up):
    """The valid value, with some of its parts replaced by made-up ones."""
    if isinstance(valid, dict) and isinstance(made_up, dict):
        names = draw(st.sets(st.sampled_from(list(made_up)), max_size=2)) if made_up else ()
        return valid | {name: blend(draw, valid.get(name), made_up[name]) for name in sorted(names)}
    if isinstance(valid, list) and isinstance(made_up, list) and valid:
        return [blend(draw, valid[0], item) for item in made_up]
    return made_up


@st.composite
def cases(draw, operation, mode, call):
    """Made-up requests alone would seldom get past the id and the rules between fields."""
    case = draw(operation.as_strategy(generation_mode=mode))
    if "{" in call.template and draw(st.integers(0, 9)) < 9:
        name = call.template.split("/")[3].strip("{}")
        case.path_parameters = {**case.path_parameters, name: call.path.split("/")[3]}
    if draw(st.integers(0, 9)) < 7:
        case.query = blend(draw, call.query, dict(case.query or {}))
        if case.media_type == "application/json":
            case.body = blend(draw, call.body, case.body)
    return case


def explore(client, operation, mode, call):
    """The statuses that the made-up requests got."""
    statuses = set()

    @seed(SEED)
    @settings(
        max_examples=EXAMPLES,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases(operation, mode, call))
    def send(case):
        response = case.call(headers={"Authorization": f"Bearer {client.key}"}, timeout=90)
        assume(len(response.request.url) < MAX_HEADER_BYTES)  # a longer one reaches no operation
        case.validate_response(response, checks=CHECKS)
        statuses.add(response.status_code)
        if response.status_code == 202:  # nobody knows how long it would occupy the worker
            client.post(f"{response.headers['location'][0]}/cancel")

    send()
    return statuses


@pytest.mark.parametrize("mode", schemathesis.GenerationMode)
def test_every_operation_answers_within_its_schema(celery, mode, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    client = celery.new_tenant()
    document = client.get("/openapi.json").json()
    schema = schemathesis.openapi.from_dict(document)
    schema.config.update(base_url=celery.server.url)
    ids = create_one_of_each(client, document)

    for call in calls(document):
        own_ids = create_one_of_each(client, document) if call.method == "DELETE" and call.collections else ids
        statuses = explore(client, schema[call.template][call.method], mode, call.about(own_ids))
        assert mode.is_negative or min(statuses) < 300, f"{call} was never answered, only refused"
