"""What the routes work with: the server's parts, the caller, and a job that the caller may reach."""

import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from sepsat.service.accounts import User
from sepsat.service.api.guard import Guard
from sepsat.service.api.intake import Intake
from sepsat.service.settings import Settings
from sepsat.service.store.jobs import NoSuchJob, Store
from sepsat.service.workers.dispatch import Dispatcher


@dataclass(frozen=True)
class Parts:
    settings: Settings
    store: Store
    guard: Guard
    intake: Intake
    dispatcher: Dispatcher

    @classmethod
    def of(cls, settings: Settings, store: Store) -> "Parts":
        guard = Guard(store.users, settings.token.get_secret_value() if settings.token else None)
        dispatcher = Dispatcher(store, settings)
        return cls(settings, store, guard, Intake(store, settings), dispatcher)


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


async def _token(
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
) -> str:
    return credentials.credentials if credentials else ""


Service = Annotated[Parts, Depends(_parts)]
Token = Annotated[str, Depends(_token)]


def identify(request: Request, service: Service, token: Token) -> User:
    """Refuses a request before any of its body is read."""
    return service.guard.identify(request, token)


Caller = Annotated[User, Depends(identify)]


def _reachable_job(id: str, service: Service, caller: Caller) -> str:
    """Another user's job is answered like one that does not exist."""
    if not re.fullmatch("[0-9a-f]{32}", id) or not (caller.admin or service.store.owner(id) == caller.name):
        raise NoSuchJob
    return id


JobId = Annotated[str, Depends(_reachable_job)]
