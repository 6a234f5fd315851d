"""What the time index of a pandas Series says."""

from datetime import timedelta
from typing import Any

from ess_dispatch.errors import invalid


def time_index(value: Any) -> Any:
    """The time index of a pandas Series, or None for anything else."""
    index: Any = getattr(value, "index", None)
    if hasattr(index, "to_timestamp") and hasattr(index, "asi8"):
        index = index.to_timestamp()
    return index if hasattr(index, "tz") else None


def timing_of(index: Any, field: str) -> dict[str, Any]:
    """The `start`, `step_minutes` and `timezone` that a pandas time index of period starts stands for."""
    import numpy as np  # Only users of pandas get here, and the command starts sooner without it.

    if len(index) == 0 or index.hasnans:
        raise invalid(field, "its time index is empty or has a missing time")
    timing: dict[str, Any] = {"start": index[0].to_pydatetime()}
    if index.tz is not None:
        timing["timezone"] = str(index.tz)
    steps = np.asarray((index[1:] - index[:-1]) / timedelta(minutes=1))
    if len(steps) == 0:
        return timing
    # One step longer than those beside it is a hole, not a change of step.
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    calendar_day = (beside >= 23 * 60) & (steps - beside <= 60)
    for faults, what in (
        (steps <= 0, "repeats or goes back"),
        ((steps > beside) & (beside > 0) & ~calendar_day, "has a hole"),
    ):
        if faults.any():
            raise invalid(field, f"its time index {what} after {index[int(faults.argmax())]}; mend the Series first")
    timing["step_minutes"] = float(steps[0]) if (steps == steps[0]).all() else [*steps.tolist(), float(steps[-1])]
    return timing


def same_times(index: Any, other: Any) -> bool:
    mine, theirs = (each.to_numpy("datetime64[us]") for each in (index, other))
    return len(mine) == len(theirs) and bool((mine == theirs).all())
