"""What the service answers with. The API writes these and the client reads them."""

from datetime import datetime
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from ess_dispatch.schema.reading import Reading
from ess_dispatch.schema.result import Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE: tuple[Status, ...] = ("queued", "running")

Item = TypeVar("Item")


class JobError(BaseModel):
    code: str = Field(
        description="infeasible, time_limit, solver_error, solver_crashed, out_of_memory, "
        "worker_lost or internal_error."
    )
    message: str


class Job(BaseModel):
    id: str
    name: str | None
    tags: list[str]
    batch_id: str | None
    status: Status
    stage: str | None = Field(description="The stage that is running.")
    progress: float = Field(description="From 0 to 1.")
    attempts: int
    cancel_requested: bool
    created_at: datetime
    started_at: datetime | None = Field(description="When the latest attempt began.")
    finished_at: datetime | None
    links: dict[str, str]
    error: JobError | None
    result: Result | None

    @property
    def done(self) -> bool:
        return self.status not in ACTIVE


class Event(BaseModel):
    at: datetime
    attempt: int
    kind: str = Field(
        description="queued, started, stage, lost, handed_back, cancel_requested, "
        "retried, succeeded, failed or cancelled."
    )
    detail: str | None = Field(description="The worker for `started`, the name for `stage`, the cause for a failure.")


class Batch(BaseModel):
    id: str
    name: str | None
    total: int
    counts: dict[Status, int]
    done: bool = Field(description="Whether every member has ended.")
    progress: float = Field(description="The share of members that have ended.")
    seconds_left: float | None = Field(description="An estimate from the pace of the latest members.")
    swept: list[str] = Field(description="The paths of the swept fields.")
    created_at: datetime
    links: dict[str, str]


class Series(BaseModel):
    id: str
    name: str | None
    periods: int
    start: datetime | None
    end: datetime | None
    step_minutes: float | Literal["mixed"]
    timezone: str
    currency: str | None
    warnings: list[str]
    reading: Reading
    created_at: datetime
    links: dict[str, str]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")
