"""What the two-stage method asks of an engine."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ess_dispatch.arrays import Floats
from ess_dispatch.errors import JobFailed


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Powers in MW, and the energy in MWh at the end of each period. Both powers may be positive at once."""

    charge: Floats
    discharge: Floats
    energy: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """A stage's best feasible dispatch, and a proven lower bound on the optimum of that stage's problem."""

    dispatch: Dispatch
    lower_bound: float


@dataclass(frozen=True)
class Effort:
    """When a stage may stop, and where it reports the share of its work that is done."""

    mip_gap: float
    deadline: float  # on time.monotonic()
    progress: Callable[[float], None] = lambda share: None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


def out_of_time() -> JobFailed:
    return JobFailed("time ran out before any schedule was found; raise solver.time_limit_s", "time_limit")


class Engine(Protocol):
    """Solves both stages of one feasible problem, which it is given when it is made."""

    def solve_relaxed(self, effort: Effort) -> Outcome:
        """The LP's optimum. Raises JobFailed with code `time_limit` if time runs out first."""

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        """The problem with one flow a period on T⁻, to `mip_gap` or the deadline; never worse than `start`.

        `start` is the LP's recovered schedule. The bound is −inf if time ran out before one was proven.
        """
