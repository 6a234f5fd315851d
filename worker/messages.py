"""What the solver process tells its parent about a job."""

from dataclasses import dataclass

from ess_dispatch.models.packing import PackedStage
from ess_dispatch.schema.result import Result


@dataclass(frozen=True)
class Progress:
    stage: str | None
    share: float


@dataclass(frozen=True)
class Solved:
    result: Result
    schedule: bytes


@dataclass(frozen=True)
class Failed:
    """A failure that another attempt would only repeat. `trace` is for the log, never for the user."""

    code: str
    message: str
    trace: str = ""


@dataclass(frozen=True)
class Lost:
    """The solver died or had to be killed. Another attempt may do better."""

    code: str
    cause: str


@dataclass(frozen=True)
class Unreadable:
    """The request is not one that this version knows. A later one may have accepted it."""

    cause: str


Message = Progress | PackedStage | Solved | Failed | Lost | Unreadable
