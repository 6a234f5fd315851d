"""The field types that requests are built from."""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from ess_dispatch.clock import zone_name
from ess_dispatch.errors import invalid

# Far above any real battery or price, and far below what makes HiGHS drop constraints without a word (1e15).
LARGEST = 1e9
FIRST_YEAR, LAST_YEAR = 1900, 2200

# Pydantic puts the tag of a union's branch in an error's path. These are spelt so that they can be taken out again.
ONE, MANY, NAMED, RANGE = "<one>", "<many>", "<named>", "<range>"


class Section(BaseModel):
    """A part of a request: strict about names and types, and open to numpy and pandas values."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _read_arrays(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {name: plain(value) for name, value in cls._read_time_index(data).items()}

    @classmethod
    def _read_time_index(cls, data: dict[str, Any]) -> dict[str, Any]:
        return data


def plain(value: Any) -> Any:
    """A numpy or pandas value as the Python number or list it stands for."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def time_index(value: Any) -> Any:
    """The time index of a pandas Series, or None for anything else."""
    index: Any = getattr(value, "index", None)
    if hasattr(index, "to_timestamp") and hasattr(index, "asi8"):
        index = index.to_timestamp()
    return index if hasattr(index, "tz") else None


def timing_of(index: Any, field: str) -> dict[str, Any]:
    """The `start`, `step_minutes` and `timezone` that a pandas time index of period starts stands for."""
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


def _branch(value: Any) -> str:
    return MANY if isinstance(value, list) else ONE


def _price_branch(value: Any) -> str:
    return NAMED if isinstance(value, str) else MANY


def _fraction(value: Any) -> Any:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"is a fraction, not a percentage: for {value:g}% write {value / 100:g}")
    return value


def _moment(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
    except (TypeError, ValueError):
        raise ValueError("must be an ISO 8601 date or time, such as 2024-06-01 or 2024-06-01T00:00+02:00") from None
    if not FIRST_YEAR <= moment.year < LAST_YEAR:
        raise ValueError(f"must lie in the years {FIRST_YEAR} to {LAST_YEAR - 1}")
    return moment


_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("must not hold control characters or line breaks")
    return text


Number = Annotated[float, Field(strict=True)]
Amount = Annotated[Number, Field(ge=0, le=LARGEST)]
Money = Annotated[Number, Field(ge=-LARGEST, le=LARGEST)]
Minutes = Annotated[Number, Field(ge=1 / 60, le=366 * 24 * 60)]
Efficiency = Annotated[Number, Field(ge=0.01, le=1), BeforeValidator(_fraction)]
Loss = Annotated[Number, Field(ge=0, lt=1), BeforeValidator(_fraction)]
Moment = Annotated[
    datetime,
    BeforeValidator(_moment),
    WithJsonSchema({"type": "string", "examples": ["2024-06-01T00:00:00+02:00"]}),
]
Zone = Annotated[str, AfterValidator(zone_name)]
Name = Annotated[str, Field(max_length=200), AfterValidator(printable)]
Label = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(printable)]

# fail_fast keeps a list of a million nulls from making a million errors.
_LIST = Field(min_length=1, fail_fast=True)
Amounts = Annotated[Annotated[Amount, Tag(ONE)] | Annotated[list[Amount], _LIST, Tag(MANY)], Discriminator(_branch)]
Fees = Annotated[Annotated[Money, Tag(ONE)] | Annotated[list[Money], _LIST, Tag(MANY)], Discriminator(_branch)]
Steps = Annotated[Annotated[Minutes, Tag(ONE)] | Annotated[list[Minutes], _LIST, Tag(MANY)], Discriminator(_branch)]
Prices = Annotated[
    Annotated[list[Money], _LIST, Tag(MANY)] | Annotated[Label, Tag(NAMED)], Discriminator(_price_branch)
]
