"""Owners, turns in the queue, batches, inputs that outlast their job, and the QPU budget."""

from datetime import UTC, datetime
from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Text, false, text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    _extend_jobs()
    op.create_table(
        "users",
        Column("name", Text, primary_key=True),
        Column("admin", Boolean, nullable=False),
        Column("token_digest", Text, unique=True),
    )
    op.create_table(
        "uploads", Column("job_id", Text, primary_key=True), Column("touched", Double, nullable=False)
    )
    heartbeat = op.create_table("heartbeat", Column("written", Double, nullable=False))
    op.bulk_insert(heartbeat, [{"written": 0.0}])
    budgets = op.create_table(
        "budgets", Column("owner", Text, primary_key=True), Column("seconds", Double, nullable=False)
    )
    op.bulk_insert(budgets, [{"owner": "", "seconds": 60.0}])
    _create_charges()


def _extend_jobs() -> None:
    added: list[Column[Any]] = [
        Column("owner", Text, nullable=False, server_default="operator"),
        Column("batch", Text),
        Column("parent", Text),
        Column("turn", BigInteger, nullable=False, server_default="0"),
        Column("has_input", Boolean, nullable=False, server_default=false()),
    ]
    # SQLite's table is made anew, so that the large columns stay last.
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    with op.batch_alter_table("jobs", recreate="always" if is_sqlite else "never") as jobs:
        for column in added:
            jobs.add_column(column, insert_before="error" if is_sqlite else None)
        jobs.add_column(Column("initial", Text))
    op.execute("UPDATE jobs SET has_input = TRUE, turn = number WHERE state IN ('queued', 'running')")
    op.create_index("jobs_by_turn", "jobs", ["state", "turn", "number"])
    op.create_index("jobs_by_owner", "jobs", ["owner", "number"])
    op.create_index("jobs_by_owners_turn", "jobs", ["owner", "state", "turn"])
    op.create_index("jobs_by_batch", "jobs", ["batch", "owner"])
    op.create_index("jobs_by_input", "jobs", ["has_input", "finished"])


def _create_charges() -> None:
    """What the stored jobs have spent counts in the month in which each started."""
    charges = op.create_table(
        "charges",
        Column("job_id", Text, primary_key=True),
        Column("month", Text, primary_key=True),
        Column("owner", Text, nullable=False),
        Column("seconds", Double, nullable=False),
    )
    op.create_index("charges_by_month", "charges", ["month", "owner"])
    spent = text("SELECT id, coalesce(started, created), qpu_seconds FROM jobs WHERE qpu_seconds > 0")
    rows = [
        {
            "job_id": job_id,
            "month": f"{datetime.fromtimestamp(started, UTC):%Y-%m}",
            "owner": "operator",
            "seconds": seconds,
        }
        for job_id, started, seconds in op.get_bind().execute(spent)
    ]
    op.bulk_insert(charges, rows)
