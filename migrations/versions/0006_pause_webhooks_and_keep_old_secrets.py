"""Let a receiver pause or disable its webhook, and keep the secrets that were replaced."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("webhooks", sa.Column("paused_until", sa.DateTime(timezone=True)))
    op.add_column("webhooks", sa.Column("disabled_at", sa.DateTime(timezone=True)))
    op.add_column("webhooks", sa.Column("old_secrets", sa.JSON))


def downgrade() -> None:
    for name in ("old_secrets", "disabled_at", "paused_until"):
        op.drop_column("webhooks", name)
