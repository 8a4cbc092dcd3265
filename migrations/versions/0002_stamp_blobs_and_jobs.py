"""Tie each blob to its job, note which versions took or declined a job, and keep the disk's state."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

HEADER_IN_HEX = {"sqlite": "lower(hex(substr(data, 1, 10)))", "postgresql": "encode(substr(data, 1, 10), 'hex')"}


def upgrade() -> None:
    op.add_column("jobs", sa.Column("accepted_by", sa.Text))
    op.add_column("jobs", sa.Column("declined_by", sa.Text))
    op.add_column("blobs", sa.Column("stamp", sa.Text))
    op.execute(f"UPDATE blobs SET stamp = job_id || {HEADER_IN_HEX[op.get_bind().dialect.name]}")
    disk = op.create_table(
        "disk",
        sa.Column("id", sa.SmallInteger, primary_key=True, autoincrement=False),
        sa.Column("full_at", sa.DateTime(timezone=True)),
    )
    op.bulk_insert(disk, [{"id": 1}])


def downgrade() -> None:
    op.drop_table("disk")
    op.drop_column("blobs", "stamp")
    op.drop_column("jobs", "declined_by")
    op.drop_column("jobs", "accepted_by")
