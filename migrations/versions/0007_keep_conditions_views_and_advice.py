"""Keep each tenant's conditions, its views of the market with their rollouts, and the record of its advice."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "conditions",
        sa.Column("tenant", sa.Text, sa.ForeignKey("tenants.name"), primary_key=True),
        sa.Column("currency", sa.Text, primary_key=True),
        sa.Column("price_index", sa.JSON, nullable=False),
        sa.Column("cash_yield", sa.JSON, nullable=False),
    )
    op.create_table(
        "markets",
        sa.Column("tenant", sa.Text, sa.ForeignKey("tenants.name"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
    )
    op.create_table(
        "plan_views",
        sa.Column("plan_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("rollout_id", sa.Text, index=True),
        sa.Column("earlier", sa.JSON(none_as_null=True)),
    )
    op.create_index("ix_plan_views_view", "plan_views", ["tenant", "name", "plan_id"])
    op.create_table(
        "rollouts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("listed_until", sa.Text),
        sa.Column("drafts", sa.Integer, nullable=False),
        sa.Column("ended", sa.Integer, nullable=False),
        sa.Column("activated", sa.Boolean, nullable=False),
    )
    op.create_table(
        "former_plans",
        sa.Column("plan_id", sa.Text, primary_key=True),
        sa.Column("chain", sa.Text, nullable=False, index=True),
    )
    op.create_table(
        "advised_plans",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("version", sa.Integer),
        sa.Column("earlier", sa.JSON(none_as_null=True)),
        sa.Column("summary", sa.JSON(none_as_null=True)),
        sa.Column("request", sa.JSON, nullable=False),
    )
    op.create_table(
        "advice",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("account", sa.LargeBinary, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plan_id", sa.Text, sa.ForeignKey("advised_plans.id"), nullable=False, index=True),
        sa.Column("batch_id", sa.Text),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("digest", sa.Text),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_advice_account", "advice", ["account", "created_at", "id"])
    op.create_index("ix_advice_listing", "advice", ["tenant", "created_at", "id"])
    has_key = sa.text("idempotency_key IS NOT NULL")
    op.create_index(
        "ix_advice_key",
        "advice",
        ["tenant", "idempotency_key"],
        unique=True,
        sqlite_where=has_key,
        postgresql_where=has_key,
    )
    op.add_column("batches", sa.Column("preview", sa.JSON(none_as_null=True)))


def downgrade() -> None:
    op.drop_column("batches", "preview")
    for name in ("advice", "advised_plans", "former_plans", "rollouts", "plan_views", "markets", "conditions"):
        op.drop_table(name)
    op.execute("DELETE FROM jobs WHERE kind IN ('rollout', 'draft')")
