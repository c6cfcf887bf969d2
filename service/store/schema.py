"""The tables as the newest migration leaves them."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement


class AnyText(TypeDecorator[str]):
    """Text from outside. PostgreSQL stores no NUL, and neither database a lone surrogate."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Any) -> str | None:
        return value and value.encode(errors="replace").decode().replace("\0", "\ufffd")


class Now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, which all servers share."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400)"


@compiles(Now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


metadata = MetaData()

# Costs pass the databases' signed integers, so they are stored only inside JSON text.
jobs = Table(
    "jobs",
    metadata,
    Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("idempotency_key", Text, unique=True),
    Column("fingerprint", Text, nullable=False),
    Column("name", AnyText, nullable=False),
    Column("state", Text, nullable=False),
    Column("options", Text, nullable=False),
    Column("on_qpu", Boolean, nullable=False),
    Column("variables", BigInteger, nullable=False),
    Column("clauses", BigInteger, nullable=False),
    Column("created", Double, nullable=False),
    Column("started", Double),
    Column("finished", Double),
    Column("leased_until", Double),
    Column("attempts", Integer, nullable=False, default=0),
    Column("crashes", Integer, nullable=False, default=0),
    Column("cancelling", Boolean, nullable=False, default=False),
    Column("seconds", Double, nullable=False, default=0.0),
    Column("qpu_seconds", Double, nullable=False, default=0.0),
    Column("revision", Integer, nullable=False, default=0),
    Column("owner", Text, nullable=False),
    Column("batch", AnyText),
    Column("parent", Text),
    Column("turn", BigInteger, nullable=False),
    Column("has_input", Boolean, nullable=False),
    Column("error", AnyText),
    # The large columns come last, so that SQLite reaches the others without reading them.
    Column("summary", Text),
    Column("outline", Text),
    Column("result", Text),
    Column("initial", Text),
    Index("jobs_by_state", "state", "number"),
    Index("jobs_by_finish", "finished"),
    Index("jobs_by_turn", "state", "turn", "number"),
    Index("jobs_by_owner", "owner", "number"),
    Index("jobs_by_owners_turn", "owner", "state", "turn"),
    Index("jobs_by_batch", "batch", "owner"),
    Index("jobs_by_input", "has_input", "finished"),
)

chunks = Table(
    "chunks",
    metadata,
    Column("job_id", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# Files whose first chunks are stored, and whose job is not yet.
uploads = Table(
    "uploads", metadata, Column("job_id", Text, primary_key=True), Column("touched", Double, nullable=False)
)

users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("admin", Boolean, nullable=False),
    Column("token_digest", Text, unique=True),
)

# QPU seconds a month. The server's own has an empty owner.
budgets = Table(
    "budgets", metadata, Column("owner", Text, primary_key=True), Column("seconds", Double, nullable=False)
)

charges = Table(
    "charges",
    metadata,
    Column("job_id", Text, primary_key=True),
    Column("month", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("seconds", Double, nullable=False),
    Index("charges_by_month", "month", "owner"),
)

# One row, which is rewritten to learn whether the database takes writes.
heartbeat = Table("heartbeat", metadata, Column("written", Double, nullable=False))
