"""Users and their QPU time, as the API shows them."""

from pydantic import BaseModel, Field

from sepsat.options import Options


class User(BaseModel):
    name: str
    admin: bool = Field(False, description="An administrator sees and changes every job.")
    revoked: bool = Field(False, exclude=True)

    @property
    def only_owner(self) -> str | None:
        """Whose jobs this user may reach. None is everyone's."""
        return None if self.admin else self.name


OPERATOR = User(name="operator", admin=True)
"""The holder of SEPSAT_TOKEN, or anyone on a server that needs no token."""


class Profile(User):
    defaults: Options = Field(description="The options of a job that gives none.")
    qpu_seconds_left: float | None = Field(description="This month, for this user. Null if unlimited.")


class Account(BaseModel):
    name: str
    budget: float | None = Field(description="QPU seconds a month. Null if unlimited.")
    spent: float = Field(description="What was billed, and estimates for submissions that have not reported.")
    jobs: int = Field(description="Those that spent any, deleted ones included.")


class Spending(BaseModel):
    month: str = Field(description="A calendar month in UTC, as 2026-12.")
    server: Account
    users: list[Account] = Field(description="Everyone for an administrator, and otherwise the caller.")
