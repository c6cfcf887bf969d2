"""A job, as the API shows it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from sepsat.options import Options
from sepsat.result import Result

State = Literal["queued", "running", "done", "failed", "cancelled"]
FINAL_STATES = ("done", "failed", "cancelled")
LONGEST_NAME = 255


class Job(BaseModel):
    id: str
    name: str
    state: State
    options: Options
    result: Result | None = Field(description="The best so far, until the state is final.")
    error: str | None = Field(description="Why the job failed.")
    variables: int
    clauses: int
    attempts: int = Field(description="How often a worker has taken the job.")
    qpu_seconds: float = Field(description="QPU time committed, with submissions whose answer was lost.")
    created: datetime
    started: datetime | None
    finished: datetime | None

    @property
    def is_final(self) -> bool:
        return self.state in FINAL_STATES


class Page(BaseModel):
    jobs: list[Job] = Field(description="Newest first. Their results have no assignment or history.")
    next: int | None = Field(description="Pass this as `before` for the next page.")
