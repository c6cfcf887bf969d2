"""What the routes work with."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from service.api.intake import Intake
from service.dispatch import Dispatcher
from service.settings import Settings
from service.store.jobs import Store


@dataclass(frozen=True)
class Parts:
    settings: Settings
    store: Store
    intake: Intake
    dispatcher: Dispatcher


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


Service = Annotated[Parts, Depends(_parts)]
