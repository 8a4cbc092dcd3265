"""Keys, and the open service on loopback."""

import asyncio
import json

import httpx
import pytest

from goalfolio.api.app import create_app
from goalfolio.service.store import tenants
from tests.deployments import PAPER, Deployment, problem, submit
from tests.services import eventually


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    """A client with no key, of a service for which none was ever made."""
    with Deployment(tmp_path_factory.mktemp("open")) as deployment, deployment.server.client() as client:
        yield client


def test_the_first_key_closes_the_service_for_good(tmp_path):
    with Deployment(tmp_path) as deployment, deployment.server.client() as anonymous:
        path = submit(anonymous)
        key = tenants.create_key(deployment.database, "default")
        with deployment.server.client(key) as owner:
            assert owner.get(path).status_code == 200
            tenants.revoke_key(deployment.database, key)
            eventually(lambda: owner.get(path).status_code == 401)
        problem(anonymous.get(path), 401, "unauthorized")


def test_beyond_loopback_the_service_is_never_open(database, settings):
    assert not tenants.has_keys(database)
    transport = httpx.ASGITransport(create_app(settings, None, on_loopback=False))
    response = asyncio.run(httpx.AsyncClient(transport=transport).get("http://localhost/v1/plans"))
    problem(response, 401, "unauthorized")


def test_a_wrong_key_is_not_taken_for_no_key(stranger):
    problem(stranger.get("/v1/plans", headers={"Authorization": "Bearer gf_wrong"}), 401, "unauthorized")


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"])
def test_the_open_service_answers_to_loopback_names(stranger, host):
    assert stranger.get("/v1/plans", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize("host", ["site.example", "localhost.site.example", "127.0.0.1.site.example:80"])
def test_the_open_service_answers_to_no_other_name(stranger, host):
    problem(stranger.get("/v1/plans", headers={"Host": host}), 403, "foreign_origin")


@pytest.mark.parametrize("content_type", ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data"])
@pytest.mark.parametrize("path", ["/v1/plans", f"/v1/plans/{'0' * 32}/cancel"])
def test_the_open_service_takes_nothing_that_a_form_can_send(stranger, path, content_type):
    response = stranger.post(path, content=json.dumps(PAPER), headers={"Content-Type": content_type})
    problem(response, 415, "unsupported_media_type")


def test_only_its_own_pages_may_write_to_the_open_service(stranger):
    cancel = f"{submit(stranger)}/cancel"
    problem(stranger.post(cancel, headers={"Origin": "https://site.example"}), 403, "foreign_origin")
    assert stranger.post(cancel, headers={"Origin": str(stranger.base_url)}).status_code == 200
    assert stranger.post(cancel).status_code == 200
