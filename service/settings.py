"""What an operator can set, each through the environment variable GOALFOLIO_<NAME>."""

from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from goalfolio.core.base.documents import MAX_DEPTH
from goalfolio.core.base.errors import Misconfigured
from goalfolio.core.base.limits import Limits

PREFIX = "GOALFOLIO_"
_LIMIT_NAMES = [field.name for field in fields(Limits)]


class Settings(BaseSettings, Limits):
    """The service's own settings, and one for each field of `Limits`."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    database_url: str = Field("sqlite:///goalfolio.db", repr=False)
    database_connections: PositiveInt = 10
    broker_url: str | None = Field(None, repr=False)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    log_format: Literal["auto", "json", "text"] = "auto"
    retention_days: float | None = Field(None, gt=0, le=36_500)
    advice_retention_days: float | None = Field(None, gt=0, le=36_500)
    cache_bytes: PositiveInt = 256 * 1024**2

    lease_seconds: float = Field(15, ge=1, le=3600)
    max_attempts: PositiveInt = 3
    max_job_seconds: PositiveFloat = 1200
    webhook_timeout_seconds: float = Field(15, gt=0, le=300)

    keep_alive_seconds: int = Field(75, ge=1, le=86_400)
    max_silence_seconds: float = Field(30, gt=0, le=86_400)
    max_upload_seconds: float = Field(300, gt=0, le=86_400)
    max_bytes_in_flight: PositiveInt = 256 * 1024**2
    max_spooled_bytes: PositiveInt = 4 * 1024**3

    max_body_bytes: PositiveInt = 1024**2
    max_json_depth: int = Field(MAX_DEPTH, ge=4, le=200)
    max_batch_bytes: PositiveInt = 32 * 1024**2
    max_workbook_bytes: PositiveInt = 64 * 1024**2
    max_batch_rows: PositiveInt = 100_000
    max_batch_plans: PositiveInt = 10_000
    max_batch_answer_bytes: PositiveInt = 256 * 1024**2
    max_batch_job_bytes: PositiveInt = 512 * 1024**2
    max_batch_job_rows: PositiveInt = 2_000_000
    max_position_name_bytes: PositiveInt = 128 * 1024**2
    max_account_bytes: PositiveInt = 8 * 1024**2
    max_unfinished_batches: PositiveInt = 100
    max_unfinished_rollouts: PositiveInt = 10
    max_unfinished_jobs: PositiveInt = 10_000
    max_unfinished_low_priority_jobs: PositiveInt = 200_000

    @cached_property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in _LIMIT_NAMES})

    @field_validator(*_LIMIT_NAMES)
    @classmethod
    def _check_limit(cls, limit: float) -> float:
        if limit <= 0:
            raise ValueError("must be above 0")
        return limit

    @field_validator("log_level", mode="before")
    @classmethod
    def _capitalise(cls, level: str) -> str:
        return level.upper()

    @field_validator("database_url")
    @classmethod
    def _choose_driver(cls, text: str) -> str:
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            url = make_url("unreadable://")
        if url.get_backend_name() in ("postgres", "postgresql"):
            return url.set(drivername="postgresql+psycopg").render_as_string(hide_password=False)
        if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
            return url.set(drivername="sqlite").render_as_string()
        raise ValueError("must be postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE")

    @field_validator("broker_url")
    @classmethod
    def _check_broker(cls, url: str | None) -> str | None:
        with suppress(ValueError):  # its text would quote the URL
            if url is None or ((parts := urlsplit(url)).scheme in ("redis", "rediss") and parts.port != 0):
                return url
        raise ValueError("must be redis://HOST:PORT/NUMBER, or rediss:// for TLS")


def read_settings() -> Settings:
    """The settings in the environment. An error names the variable, never its value, which may be secret."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (
            f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        )
        raise Misconfigured("; ".join(faults)) from None
