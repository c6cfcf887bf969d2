"""A job, as the API shows it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from sepsat.options import Checked, Options
from sepsat.result import Result

State = Literal["queued", "running", "done", "failed", "cancelled"]
FINAL_STATES = ("done", "failed", "cancelled")
LONGEST_NAME = 255
OWNER_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$"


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
    owner: str
    batch: str | None
    parent: str | None = Field(description="The job that this one continues.")
    place: int | None = Field(description="In the queue, where 1 is next. Null unless the job is queued.")
    seconds: float = Field(description="Solving time so far, which counts against the time limit.")
    has_input: bool = Field(description="The file is still kept, so the job can be continued.")

    @property
    def is_final(self) -> bool:
        return self.state in FINAL_STATES


class JobProgress(BaseModel):
    """The little that is needed to follow a job."""

    state: State
    place: int | None
    seconds: float
    revision: int = Field(description="Grows whenever the job's state, result or spending changes.")


class Batch(BaseModel):
    name: str
    owner: str
    created: datetime
    jobs: dict[State, int] = Field(description="How many are in each state.")


class Filter(Checked):
    state: State | None = None
    search: str | None = Field(
        None, max_length=LONGEST_NAME, description="Part of a name or a batch, or the start of an id."
    )
    batch: str | None = Field(None, max_length=LONGEST_NAME)
    owner: str | None = Field(None, pattern=OWNER_PATTERN)


class Page(BaseModel):
    jobs: list[Job] = Field(description="Newest first. Their results have no assignment or history.")
    next: int | None = Field(description="Pass this as `before` for the next page.")
