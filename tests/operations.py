"""A valid call for each operation under /v1, made from the OpenAPI document's own examples.

Tests that go through `calls` cover a new route without being changed. A route that the document does not show
how to call fails them.
"""

import json
import re
from dataclasses import dataclass, field, replace

from tests.deployments import finished

QUICKER = {"/v1/plans": {"accuracy": "fast"}, "/v1/plans/{id}/projections": {"paths": 200}}
"""What is added to an example where a test needs only some finished job."""


@dataclass(frozen=True)
class Call:
    """An id is written as `<plans>` or `<projections>`, until `about` fills it in."""

    method: str
    template: str
    path: str
    query: dict = field(default_factory=dict)
    body: object = None
    starts_job: bool = False

    def __str__(self):
        return f"{self.method} {self.template}"

    def about(self, ids):
        parts = json.dumps([self.path, self.query, self.body])
        path, query, body = json.loads(re.sub(r"<(\w+)>", lambda found: ids[found[1]], parts))
        return replace(self, path=path, query=query, body=body)

    @property
    def collections(self):
        """Those of which it names a member."""
        return set(re.findall(r"<(\w+)>", json.dumps([self.path, self.query, self.body])))

    def send(self, client, **options):
        return client.request(self.method, self.path, params=self.query, json=self.body, **options)

    def answer(self, client):
        """What the caller learns. A batch job says what it makes of its rows only in its results."""
        response = self.send(client)
        if str(self) != "POST /v1/batches" or response.is_error:
            return response
        finished(client, response.headers["Location"])
        return client.get(f"{response.headers['Location']}/results")


def calls(document):
    return [
        _call(method.upper(), template, operation)
        for template, operations in document["paths"].items()
        if template.startswith("/v1")
        for method, operation in operations.items()
    ]


def create_one_of_each(client, document):
    """The ids of a finished job of each kind and of a record, by collection. The rollout is activated."""
    ids, every = {}, {str(call): call for call in calls(document)}
    every["PUT /v1/markets/{name}"].send(client).raise_for_status()
    for call in sorted((call for call in calls(document) if call.starts_job), key=lambda call: len(call.collections)):
        quick = replace(call, body=call.body and call.body | QUICKER.get(call.template, {}))
        location = quick.about(ids).send(client).raise_for_status().headers["Location"]
        assert finished(client, location)["status"] == "succeeded"
        *_, collection, ids[collection] = location.split("/")
    every["POST /v1/rollouts/{id}/activate"].about(ids).send(client).raise_for_status()
    question = every["POST /v1/plans/{id}/action"].about(ids)
    ids["advice"] = client.post(question.path, json=question.body | {"account": "kept"}).json()["advice_id"]
    return ids


def _call(method, template, operation):
    path, query = re.sub(r"(\w+)/{id}", r"\1/<\1>", template), {}
    for parameter in operation.get("parameters", ()):
        name, place = parameter["name"], parameter["in"]
        if place == "path" and name != "id":
            path = path.replace(f"{{{name}}}", str(_example(parameter, template)))
        elif place == "query" and (parameter["required"] or "example" in parameter):
            query[name] = _example(parameter, template)
    body = operation.get("requestBody") and _example(operation["requestBody"]["content"]["application/json"], template)
    assert "{" not in path, f"{template} does not describe its path"
    return Call(method, template, path, _with_ids(query), _with_ids(body), "202" in operation["responses"])


def _example(described, template):
    examples = [
        *([described["example"]] if "example" in described else ()),
        *(example["value"] for example in described.get("examples", {}).values()),
        *described["schema"].get("enum", ()),
    ]
    assert examples, f"{template} cannot be called: give {described.get('name', 'its body')} an example"
    return examples[0]


def _with_ids(value):
    """A member such as `plan_id` names one of the plans."""
    if isinstance(value, dict):
        return {key: f"<{key[:-3]}s>" if key.endswith("_id") else _with_ids(item) for key, item in value.items()}
    return [_with_ids(item) for item in value] if isinstance(value, list) else value
