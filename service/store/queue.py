"""The order of the queue, in which users take turns.

Each job is given a turn when it is added, and jobs run by turn and then by age. A user's jobs get one turn
after another, and the first job of a user with none waiting joins the turn that is being served. This is
start-time fair queueing with every job counted as one. A waiting job can be passed only by other users'
jobs of earlier turns, so none starves.
"""

from sqlalchemy import Connection, case, func, select, tuple_

from sepsat.formula.errors import SepsatError
from sepsat.service.store.schema import jobs

WAITING = jobs.c.state == "queued"
ORDER = (jobs.c.turn, jobs.c.number)

_others = jobs.alias("others")
_up_to_here = select(func.count()).where(
    _others.c.state == "queued", tuple_(_others.c.turn, _others.c.number) <= tuple_(*ORDER)
)
PLACE = case((WAITING, _up_to_here.correlate(jobs).scalar_subquery())).label("place")


class QueueFull(SepsatError):
    """As many jobs wait as the server allows."""


def next_turn(connection: Connection, owner: str) -> int:
    first_waiting = select(func.min(jobs.c.turn)).where(WAITING)
    last_running = select(func.max(jobs.c.turn)).where(jobs.c.state == "running")
    after_own = select(func.max(jobs.c.turn) + 1).where(WAITING, jobs.c.owner == owner)
    turns = select(*(query.scalar_subquery() for query in (first_waiting, last_running, after_own)))
    return max(turn or 0 for turn in connection.execute(turns).one())


def require_room(connection: Connection, owner: str, max_queue: int) -> None:
    """A user with no job waiting always has room for one, or others could shut them out."""
    is_full = connection.execute(select(func.count()).where(WAITING)).scalar_one() >= max_queue
    if is_full and connection.scalar(select(jobs.c.id).where(WAITING, jobs.c.owner == owner).limit(1)):
        raise QueueFull(f"the queue is at this server's max_queue of {max_queue} jobs")
