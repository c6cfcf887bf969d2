"""Jobs and their files."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("idempotency_key", Text, unique=True),
        Column("fingerprint", Text, nullable=False),
        Column("name", Text, nullable=False),
        Column("state", Text, nullable=False),
        Column("options", Text, nullable=False),
        Column("on_qpu", Boolean, nullable=False),
        Column("variables", BigInteger, nullable=False),
        Column("clauses", BigInteger, nullable=False),
        Column("created", Double, nullable=False),
        Column("started", Double),
        Column("finished", Double),
        Column("leased_until", Double),
        Column("attempts", Integer, nullable=False),
        Column("crashes", Integer, nullable=False),
        Column("cancelling", Boolean, nullable=False),
        Column("seconds", Double, nullable=False),
        Column("qpu_seconds", Double, nullable=False),
        Column("revision", Integer, nullable=False),
        Column("error", Text),
        Column("summary", Text),
        Column("outline", Text),
        Column("result", Text),
    )
    op.create_index("jobs_by_state", "jobs", ["state", "number"])
    op.create_index("jobs_by_finish", "jobs", ["finished"])
    op.create_table(
        "chunks",
        Column("job_id", Text, primary_key=True),
        Column("position", Integer, primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )
