"""What the routes work with."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from sepsat.service.api.intake import Intake
from sepsat.service.settings import Settings
from sepsat.service.store.jobs import Store
from sepsat.service.workers.dispatch import Dispatcher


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
