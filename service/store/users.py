"""Named users. A token is random and long, so one round of SHA-256 is enough to keep it from a reader."""

import hashlib
import re
import secrets

from sqlalchemy import insert, select, update

from sepsat.formula.errors import UsageError
from sepsat.service.accounts import OPERATOR, User
from sepsat.service.jobs import OWNER_PATTERN
from sepsat.service.store.database import Database
from sepsat.service.store.schema import users


def digest_of(token: bytes) -> str:
    return hashlib.sha256(token).hexdigest()


class Users:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, name: str, admin: bool = False) -> str:
        """Returns the new token. A revoked user comes back with their jobs and their spending."""
        if not re.fullmatch(OWNER_PATTERN, name):
            raise UsageError(f"{name!r} is not a name: use up to 64 letters, digits and _ . @ -")
        if name == OPERATOR.name:
            raise UsageError(f"the name {name} belongs to the holder of SEPSAT_TOKEN")
        token = f"sepsat_{secrets.token_urlsafe(32)}"
        values = {"admin": admin, "token_digest": digest_of(token.encode())}
        with self._database.writing() as connection:
            self._database.exclude_others(connection)
            known = connection.execute(select(users).where(users.c.name == name)).first()
            if known is None:
                connection.execute(insert(users).values(name=name, **values))
            elif known.token_digest is None:
                connection.execute(update(users).where(users.c.name == name).values(values))
            else:
                raise UsageError(f"{name} has a token: revoke it first")
        return token

    def revoke(self, name: str) -> None:
        self.require(name)
        with self._database.writing() as connection:
            connection.execute(update(users).where(users.c.name == name).values(token_digest=None))

    def require(self, name: str) -> None:
        if name not in {user.name for user in self.all()}:
            raise UsageError(f"there is no user {name!r}")

    def all(self) -> list[User]:
        with self._database.reading() as connection:
            rows = connection.execute(select(users).order_by(users.c.name)).all()
        return [User(name=row.name, admin=row.admin, revoked=row.token_digest is None) for row in rows]

    def exist(self) -> bool:
        """Revoked ones count, so that revoking the last does not open the server to everyone."""
        with self._database.reading() as connection:
            return connection.scalar(select(users.c.name).limit(1)) is not None

    def holder_of(self, digest: str) -> User | None:
        with self._database.reading() as connection:
            row = connection.execute(select(users).where(users.c.token_digest == digest)).first()
        return None if row is None else User(name=row.name, admin=row.admin)
