"""Keep the questions and answers of batch jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "batches",
        sa.Column("id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("rows", "errors", "hold", "buy", "sell")),
        sa.Column("left_out_count", sa.Integer, nullable=False),
        sa.Column("csv_header", sa.LargeBinary, nullable=False),
        sa.Column("left_out", sa.JSON(none_as_null=True)),
    )
    op.create_table(
        "batch_questions",
        sa.Column("batch_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "batch_answers",
        sa.Column("batch_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("section", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("csv", sa.LargeBinary, nullable=False),
        sa.Column("jsonl", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":  # they are compressed already
        op.execute("ALTER TABLE batch_questions ALTER data SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE batch_answers ALTER csv SET STORAGE EXTERNAL, ALTER jsonl SET STORAGE EXTERNAL")


def downgrade() -> None:
    op.drop_table("batch_answers")
    op.drop_table("batch_questions")
    op.drop_table("batches")
    op.execute("DELETE FROM jobs WHERE kind IN ('batch', 'part')")
