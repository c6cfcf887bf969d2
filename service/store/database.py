"""Connections, transactions and migrations: everything in which SQLite and PostgreSQL differ."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select, update

from sepsat.formula.errors import SepsatError, UsageError
from sepsat.service.store.schema import Now, heartbeat

_WAIT_SECONDS = 30
_ADVISORY_LOCK = int.from_bytes(b"sepsat")
_INCREMENTAL = 2
_LEAST_FREE_PAGES = 256
_SHRINK_STEPS, _PAGES_A_STEP, _SECONDS_BETWEEN_STEPS = 16, 1024, 0.005


class Unavailable(SepsatError):
    """The database or the disk cannot serve now. Trying again later is safe."""


class Database:
    def __init__(self, url: str | URL) -> None:
        """Connect, and bring the schema up to date."""
        self._engine = _engine(url)
        self._is_sqlite = self._engine.dialect.name == "sqlite"
        # SQLite's own lock is polled with sleeps, so this process's writers queue here instead.
        self._writer = threading.Lock()
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.IntegrityError:
            raise
        except exc.DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            raise Unavailable(f"the database is unavailable: {cause}") from error
        except exc.TimeoutError as error:
            raise Unavailable("the database is unavailable: every connection is busy") from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, which is on disk when the context ends."""
        with self._turn_to_write(), self.reading() as connection, connection.begin():
            if self._is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def exclude_others(self, connection: Connection) -> None:
        """Make the rest of this transaction a critical section among all servers. On SQLite it is one."""
        if not self._is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))

    def try_a_write(self) -> None:
        """Raises `Unavailable` if it fails. It does not wait for a write that is under way."""
        if not self._writer.locked():
            with self.writing() as connection:
                connection.execute(update(heartbeat).values(written=Now()))

    def shrink(self) -> None:
        """Give some of SQLite's free pages back to the disk. PostgreSQL vacuums by itself."""
        if not self._is_sqlite:
            return
        for _ in range(_SHRINK_STEPS):
            with self.reading() as connection, suppress(sqlite3.OperationalError):
                if connection.exec_driver_sql("PRAGMA freelist_count").scalar_one() < _LEAST_FREE_PAGES:
                    return
                driver: Any = connection.connection.driver_connection
                # Only a script runs the pragma to its end, and only a checkpoint cuts the file.
                with self._writer:
                    driver.executescript(f"PRAGMA incremental_vacuum({_PAGES_A_STEP}); PRAGMA wal_checkpoint")
            time.sleep(_SECONDS_BETWEEN_STEPS)  # Other writers get their turn.

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        if self._is_sqlite:
            with self._writer:
                yield
        else:
            yield

    def _migrate(self) -> None:
        config = Config()
        config.set_main_option(
            "script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%")
        )
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        with self.writing() as connection:
            self.exclude_others(connection)
            for revision in set(MigrationContext.configure(connection).get_current_heads()) - known:
                raise UsageError(
                    f"the database has schema {revision!r}, from a newer sepsat; it was left untouched"
                )
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
        if self._is_sqlite:
            # A file must be rewritten once before it can shrink. Without room for that, the next start tries.
            with suppress(Unavailable), self.reading() as connection:
                if connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() != _INCREMENTAL:
                    connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")
                    connection.exec_driver_sql("VACUUM")
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")


def _engine(text: str | URL) -> Engine:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise UsageError("the database must be a URL such as postgresql://user:password@host/name") from None
    common: dict[str, Any] = {
        "pool_size": 8,
        "max_overflow": 12,
        "pool_timeout": _WAIT_SECONDS,
        "hide_parameters": True,
    }
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        engine = create_engine(
            url, connect_args={"timeout": _WAIT_SECONDS, "isolation_level": None}, **common
        )
        event.listen(engine, "connect", _configure_sqlite)
        return engine
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise UsageError("the database must be an SQLite file or PostgreSQL")
    patience = {
        "connect_timeout": "5",
        "tcp_user_timeout": str(1000 * _WAIT_SECONDS),
        "keepalives_idle": str(_WAIT_SECONDS),
        # A server that is cut off in a transaction must not hold its locks against the others.
        "options": f"-c idle_in_transaction_session_timeout={2 * _WAIT_SECONDS}s",
    }
    url = url.set(drivername="postgresql+psycopg", query={**patience, **url.query})
    try:
        return create_engine(url, pool_pre_ping=True, **common)
    except ImportError:
        raise UsageError("PostgreSQL needs its driver: pip install 'sepsat[postgres]'") from None


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    # Some builds overwrite what is deleted, which for a large file holds up every other writer.
    connection.execute("PRAGMA secure_delete = FAST")
    # A large upload passes through the write-ahead log, which would otherwise keep that size.
    connection.execute(f"PRAGMA journal_size_limit = {2**24}")
