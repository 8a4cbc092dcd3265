from dataclasses import asdict, fields

import pytest

from goalfolio.core.base.errors import Misconfigured
from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.service.settings import Settings, read_settings
from tests.services import ROOT


def test_every_limit_has_a_setting(monkeypatch):
    assert read_settings().limits == DEFAULT_LIMITS
    for limit in fields(Limits):
        monkeypatch.setenv(f"GOALFOLIO_{limit.name.upper()}", "7")
    assert set(asdict(read_settings().limits).values()) == {7}


def test_a_connection_outlasts_the_usual_minute_of_a_load_balancer():
    assert read_settings().keep_alive_seconds == 75


def test_every_setting_is_documented():
    manual = (ROOT / "docs/operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`GOALFOLIO_{name.upper()}`" not in manual] == []


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", "postgresql+psycopg2"])
def test_any_spelling_of_postgresql_uses_the_driver_that_is_installed(scheme):
    settings = Settings(database_url=f"{scheme}://me:p%40ss@db/plans")
    assert settings.database_url == "postgresql+psycopg://me:p%40ss@db/plans"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("GOALFOLIO_DATABASE_URL", "mysql://me:secret@db/plans"),
        ("GOALFOLIO_DATABASE_URL", "postgresql://me:secret@db:secret/plans"),
        ("GOALFOLIO_DATABASE_URL", "secret"),
        ("GOALFOLIO_DATABASE_URL", "sqlite://"),
        ("GOALFOLIO_BROKER_URL", "amqp://me:secret@broker"),
        ("GOALFOLIO_BROKER_URL", "redis://me:secret@broker:secret/0"),
        ("GOALFOLIO_MAX_PAYMENTS", "0"),
        ("GOALFOLIO_MAX_YEARS", "nan"),
        ("GOALFOLIO_KEEP_ALIVE_SECONDS", "0"),
        ("GOALFOLIO_LEASE_SECONDS", "soon"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(Misconfigured, match=name) as raised:
        read_settings()
    assert "secret" not in str(raised.value)
