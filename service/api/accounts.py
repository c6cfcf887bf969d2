"""The routes about the caller, their batches and their QPU time."""

import math
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from sepsat.service.accounts import Profile, Spending
from sepsat.service.api.errors import documented
from sepsat.service.api.parts import Caller, Service
from sepsat.service.jobs import LONGEST_NAME, OWNER_PATTERN, Batch
from sepsat.service.logs import about_job
from sepsat.service.workers.attempt import record_end

router = APIRouter(tags=["accounts"], responses=documented(422, 503))


@router.get("/me")
def get_profile(service: Service, caller: Caller) -> Profile:
    """Who the token belongs to, and what a job of theirs gets."""
    left = service.store.budget.left(caller.name)
    return Profile(
        **dict(caller),
        defaults=service.settings.admit({}),
        qpu_seconds_left=None if left == math.inf else left,
    )


@router.get("/usage")
def get_usage(
    service: Service,
    caller: Caller,
    month: Annotated[str | None, Query(pattern=r"^[0-9]{4}-(0[1-9]|1[0-2])$")] = None,
) -> Spending:
    """Who spent what of the QPU budget, by default this month."""
    return service.store.budget.report(month, caller.only_owner)


@router.get("/batches")
def list_batches(service: Service, caller: Caller) -> list[Batch]:
    """The batches, newest first."""
    return service.store.batches(caller.only_owner)


@router.post("/batches/cancel", responses=documented(404))
def cancel_batch(
    service: Service,
    caller: Caller,
    batch: Annotated[str, Query(max_length=LONGEST_NAME)],
    owner: Annotated[str | None, Query(pattern=OWNER_PATTERN, description="Default: the caller.")] = None,
) -> Batch:
    """Cancel a batch's unfinished jobs. Those that run stop a moment later."""
    owner = owner or caller.name
    if caller.only_owner in (None, owner):
        for job_id in service.store.cancel_batch(batch, owner):
            with about_job(job_id):
                record_end("cancelled", "while queued")
        for found in service.store.batches(owner):
            if found.name == batch:
                return found
    raise HTTPException(404, f"{owner} has no such batch")
