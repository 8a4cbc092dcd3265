"""The tables. A change here needs a migration in `migrations/versions`."""

import datetime as dt

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)


class Timestamp(TypeDecorator[dt.datetime]):
    """A moment in UTC, also on SQLite, which keeps no time zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: dt.datetime | None, dialect: Dialect) -> dt.datetime | None:
        if value is None:
            return None
        return value.astimezone(dt.UTC) if value.tzinfo else value.replace(tzinfo=dt.UTC)


schema = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)

tenants = Table(
    "tenants",
    schema,
    Column("name", Text, primary_key=True),
    Column("served_at", Timestamp),  # when a worker last claimed one of its jobs
)

api_keys = Table(
    "api_keys",
    schema,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, ForeignKey("tenants.name"), nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("created_at", Timestamp, nullable=False),
    Column("revoked_at", Timestamp),
)

# A plan never changes and is solved once, so the plan and its job are one row. A job about a plan, such as
# a projection, names it in `plan_id` and is deleted with it. A part of a batch names its batch there, and
# a rollout's draft the plan that it is to replace.
jobs = Table(
    "jobs",
    schema,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, ForeignKey("tenants.name"), nullable=False),
    Column("kind", Text, nullable=False),
    Column("plan_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), index=True),
    Column("idempotency_key", Text),
    Column("priority", SmallInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("attempt", Integer, nullable=False),  # counts the claims; only the latest may write
    Column("failed_attempts", Integer, nullable=False),  # leaves out those handed back at a shutdown
    Column("lease_expires_at", Timestamp),
    Column("created_at", Timestamp, nullable=False),
    Column("started_at", Timestamp),
    Column("finished_at", Timestamp, index=True),
    Column("error", JSON(none_as_null=True)),
    Column("result", JSON(none_as_null=True)),
    Column("warnings", JSON, nullable=False),
    Column("request", JSON, nullable=False),  # late, since SQLite reads a row's columns in order
    Column("accepted_by", Text),  # the version that found the request valid
    Column("declined_by", Text),  # the versions that left the job to a later one, each followed by a space
    CheckConstraint("status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="status"),
    UniqueConstraint("tenant", "kind", "idempotency_key"),
    Index("ix_jobs_queue", "status", "tenant", "priority", "created_at"),
    Index("ix_jobs_listing", "tenant", "kind", "created_at", "id"),
)

# One row for each entry of a plan's metadata. A digest fits an index however long the text is.
labels = Table(
    "labels",
    schema,
    Column("digest", Text, primary_key=True),
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True, index=True),
)

blobs = Table(
    "blobs",
    schema,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("data", LargeBinary, nullable=False),
    Column("stamp", Text),  # ties the data to its job; null if written by a worker that predates the column
)

webhooks = Table(
    "webhooks",
    schema,
    Column("tenant", Text, ForeignKey("tenants.name"), primary_key=True),
    Column("url", Text, nullable=False),
    Column("secret", Text, nullable=False),  # signing needs the secret itself, so a digest would not do
    Column("failing_since", Timestamp),  # null unless every attempt since then has failed
    Column("failure", Text),  # the cause of the latest of those
    Column("paused_until", Timestamp),  # the receiver asked to be sent nothing before then
    Column("disabled_at", Timestamp),  # when it answered 410 Gone
    Column("old_secrets", JSON),  # each secret that was replaced, with the Unix time until which it still signs
)

# What waits to be sent to a webhook. An event outlives its job, and is deleted once it is delivered or given up.
events = Table(
    "events",
    schema,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, ForeignKey("webhooks.tenant", ondelete="CASCADE"), nullable=False),
    Column("job_id", Text, nullable=False),
    Column("created_at", Timestamp, nullable=False),
    Column("due_at", Timestamp, nullable=False),  # of the next attempt; during one, when its lease runs out
    Column("attempt", Integer, nullable=False),
    Column("body", Text, nullable=False),
    Index("ix_events_due", "tenant", "due_at"),
)

# Plans that replace one another share a `chain`, and are numbered in order. Deleting one leaves the others linked.
replacements = Table(
    "replacements",
    schema,
    Column("plan_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("chain", Text, nullable=False),
    Column("number", Integer, nullable=False),
    Column("replaced_number", Integer),  # null for the first of a chain
    Column("digest", Text),  # of `supersedes` and `date` as they were sent, to tell a retry from another request
    Column("warnings", JSON, nullable=False),
    UniqueConstraint("chain", "number"),
)

# A plan that was deleted while a later one of its chain stayed. Its id still leads to the chain's current plan.
former_plans = Table(
    "former_plans",
    schema,
    Column("plan_id", Text, primary_key=True),
    Column("chain", Text, nullable=False, index=True),
)

# Each series is an object, by month.
conditions = Table(
    "conditions",
    schema,
    Column("tenant", Text, ForeignKey("tenants.name"), primary_key=True),
    Column("currency", Text, primary_key=True),
    Column("price_index", JSON, nullable=False),
    Column("cash_yield", JSON, nullable=False),
)

markets = Table(
    "markets",
    schema,
    Column("tenant", Text, ForeignKey("tenants.name"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("created_at", Timestamp, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("document", JSON, nullable=False),
)

# The row of `markets` that a plan or a draft names.
plan_views = Table(
    "plan_views",
    schema,
    Column("plan_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("rollout_id", Text, index=True),  # while it is a draft
    Column("earlier", JSON(none_as_null=True)),  # the rates of inflation that held before this version's
    Index("ix_plan_views_view", "tenant", "name", "plan_id"),
)

# What a rollout has besides its row of `jobs`. It lasts until its last draft is gone, also without that row.
rollouts = Table(
    "rollouts",
    schema,
    Column("id", Text, primary_key=True),
    Column("listed_until", Text),  # the last plan that has its draft; null once all have
    Column("drafts", Integer, nullable=False),
    Column("ended", Integer, nullable=False),  # of the drafts; only for the progress, as a crash may lose a count
    Column("activated", Boolean, nullable=False),
)

# A copy of each plan that a record names, with its row of `plan_views`.
advised_plans = Table(
    "advised_plans",
    schema,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("name", Text),
    Column("version", Integer),
    Column("earlier", JSON(none_as_null=True)),
    Column("summary", JSON(none_as_null=True)),
    Column("request", JSON, nullable=False),
)

_HAS_KEY = text("idempotency_key IS NOT NULL")

advice = Table(
    "advice",
    schema,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("account", LargeBinary, nullable=False),  # a digest of the tenant and the account
    Column("created_at", Timestamp, nullable=False),
    Column("plan_id", Text, ForeignKey("advised_plans.id"), nullable=False, index=True),
    Column("batch_id", Text),
    Column("idempotency_key", Text),
    Column("digest", Text),  # of the request that came with the key
    Column("size", Integer, nullable=False),  # of the data, unpacked
    Column("data", LargeBinary, nullable=False),
    Index("ix_advice_account", "account", "created_at", "id"),
    Index("ix_advice_listing", "tenant", "created_at", "id"),
    Index("ix_advice_key", "tenant", "idempotency_key", unique=True, sqlite_where=_HAS_KEY, postgresql_where=_HAS_KEY),
)

# What a batch job has besides its row of `jobs`. The counts grow as its parts are answered.
batches = Table(
    "batches",
    schema,
    Column("id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    *(Column(name, Integer, nullable=False) for name in ("rows", "errors", "hold", "buy", "sell")),
    Column("left_out_count", Integer, nullable=False),
    Column("csv_header", LargeBinary, nullable=False),  # a later version may write more columns
    Column("left_out", JSON(none_as_null=True)),  # null unless it was a positions file
    Column("preview", JSON(none_as_null=True)),  # the sums so far, if it previews a rollout
)

batch_questions = Table(
    "batch_questions",
    schema,
    Column("batch_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("part", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

batch_answers = Table(
    "batch_answers",
    schema,
    Column("batch_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("section", Integer, primary_key=True, autoincrement=False),
    Column("part", Integer, primary_key=True, autoincrement=False),
    Column("csv", LargeBinary, nullable=False),
    Column("jsonl", LargeBinary, nullable=False),
)

tallies = Table(
    "tallies",
    schema,
    Column("kind", Text, primary_key=True),
    Column("event", Text, primary_key=True),
    Column("label", Text, primary_key=True),
    Column("times", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)

# For PostgreSQL only. Its one row is made by the migration, as a full disk has no room for a new one.
disk = Table(
    "disk",
    schema,
    Column("id", SmallInteger, primary_key=True, autoincrement=False),
    Column("full_at", Timestamp),  # when a write last failed for want of room
)

workers = Table(
    "workers",
    schema,
    Column("name", Text, primary_key=True),
    Column("expires_at", Timestamp, nullable=False),
)
