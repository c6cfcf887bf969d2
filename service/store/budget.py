"""The monthly QPU budgets, and the charges against them.

A job is charged in the transaction that stores its spending, and a submission leaves only after that.
Charges are rows of their own, so they outlast their job.
"""

import math
from datetime import UTC, datetime

from sqlalchemy import Connection, delete, func, insert, select, update

from sepsat.formula.errors import SepsatError, UsageError
from sepsat.service.accounts import Account, Spending
from sepsat.service.store.database import Database
from sepsat.service.store.schema import Now, budgets, charges

_SERVER = ""


class OverBudget(SepsatError):
    """This month's QPU budget does not allow it."""


class Budget:
    def __init__(self, database: Database) -> None:
        self._database = database

    def set(self, seconds: float, owner: str | None = None) -> None:
        """A user's budget, or the server's. Infinity lifts it."""
        if not seconds >= 0:
            raise UsageError(f"a budget is 0 or more seconds, or inf, and not {seconds}")
        with self._database.writing() as connection:
            self._database.exclude_others(connection)
            connection.execute(delete(budgets).where(budgets.c.owner == (owner or _SERVER)))
            if seconds < math.inf:
                connection.execute(insert(budgets).values(owner=owner or _SERVER, seconds=seconds))

    def left(self, owner: str) -> float:
        with self._database.reading() as connection:
            return max(0.0, _tightest(connection, owner, _month(connection))[0])

    def require_some(self, owner: str) -> None:
        with self._database.reading() as connection:
            left, name = _tightest(connection, owner, _month(connection))
        if left <= 0:
            raise OverBudget(f"{name} is spent: choose an offline sampler, or have it raised")

    def charge(self, connection: Connection, job_id: str, owner: str, seconds: float, ask: bool) -> None:
        """With `ask` the time is not spent yet, and may be refused. A bill below its estimate is negative."""
        if seconds < 0:
            _lower(connection, job_id, -seconds)
            return
        self._database.exclude_others(connection)
        month = _month(connection)
        if ask:
            left, name = _tightest(connection, owner, month)
            if seconds > left:
                raise OverBudget(f"{name} allows no further submission")
        raised = update(charges).where(charges.c.job_id == job_id, charges.c.month == month)
        if not connection.execute(raised.values(seconds=charges.c.seconds + seconds)).rowcount:
            connection.execute(
                insert(charges).values(job_id=job_id, month=month, owner=owner, seconds=seconds)
            )

    def report(self, month: str | None = None, only_owner: str | None = None) -> Spending:
        with self._database.reading() as connection:
            month = month or _month(connection)
            limits = {row.owner: row.seconds for row in connection.execute(select(budgets))}
            sums = select(charges.c.owner, func.sum(charges.c.seconds), func.count())
            sums = sums.where(charges.c.month == month, charges.c.seconds > 0).group_by(charges.c.owner)
            used = {owner: (seconds, count) for owner, seconds, count in connection.execute(sums)}

        def account(name: str) -> Account:
            spent, jobs = used.get(name, (0.0, 0))
            return Account(name=name, budget=limits.get(name), spent=spent, jobs=jobs)

        everyone = [account(name) for name in sorted({*used, *limits} - {_SERVER})]
        server = Account(
            name="server",
            budget=limits.get(_SERVER),
            spent=sum(user.spent for user in everyone),
            jobs=sum(user.jobs for user in everyone),
        )
        return Spending(month=month, server=server, users=[account(only_owner)] if only_owner else everyone)


def _month(connection: Connection) -> str:
    return f"{datetime.fromtimestamp(connection.execute(select(Now())).scalar_one(), UTC):%Y-%m}"


def _tightest(connection: Connection, owner: str, month: str) -> tuple[float, str]:
    """The seconds left of the user's budget or the server's, whichever are fewer, and its name."""
    remainders = [(math.inf, "")]
    for budget in connection.execute(select(budgets).where(budgets.c.owner.in_([_SERVER, owner]))).all():
        spent = select(func.coalesce(func.sum(charges.c.seconds), 0.0)).where(charges.c.month == month)
        if budget.owner != _SERVER:
            spent = spent.where(charges.c.owner == owner)
        name = f"{budget.owner or 'the server'}'s QPU budget of {budget.seconds:g} s for {month}"
        remainders.append((budget.seconds - connection.execute(spent).scalar_one(), name))
    return min(remainders)


def _lower(connection: Connection, job_id: str, seconds: float) -> None:
    """The estimates that give way are the job's latest."""
    own = charges.c.job_id == job_id
    for row in connection.execute(select(charges).where(own).order_by(charges.c.month.desc())).all():
        part = min(seconds, row.seconds)
        lowered = update(charges).where(own, charges.c.month == row.month)
        connection.execute(lowered.values(seconds=row.seconds - part))
        seconds -= part
