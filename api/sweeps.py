"""A batch request, and its expansion into members."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

from ess_dispatch.errors import FieldError, InvalidInput, invalid
from ess_dispatch.schema.fields import Name
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.validation import field_paths, shown, unknown_name

_PATHS = field_paths(JobRequest)
_LONGEST_LIST_SHOWN = 12

_Member = Annotated[dict[str, Any], WithJsonSchema({"description": "A job request.", "type": "object"})]


class BatchRequest(BaseModel):
    """Either `jobs`, or `base` and `sweep`."""

    model_config = ConfigDict(extra="forbid")

    name: Name | None = Field(None, description="Default: the base request's name.")
    jobs: list[_Member] | None = Field(None, min_length=1, fail_fast=True)
    base: _Member | None = Field(None, description="A job request, which may lack the swept fields.")
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] | None = Field(
        None,
        min_length=1,
        max_length=len(_PATHS),
        description="Values by field path. Every combination is run, the last field changing fastest.",
        examples=[{"storage.capacity_mwh": [1, 2, 4]}],
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.jobs is not None and (self.base is not None or self.sweep is not None):
            raise invalid("jobs", "cannot stand beside base and sweep: give one form")
        if self.jobs is None and (self.base is None or self.sweep is None):
            raise invalid("base" if self.base is None else "sweep", "is required: give base and sweep, or jobs")
        for path in self.sweep or ():
            if path not in _PATHS:
                raise invalid(f"sweep.{path[:80]}", unknown_name(path, _PATHS))
            if outer := [other for other in self.sweep or () if path.startswith(f"{other}.")]:
                raise invalid(f"sweep.{path}", f"lies inside {outer[0]}, which is swept too")
        return self

    @property
    def size(self) -> int:
        """How many members there are, without making any."""
        return len(self.jobs) if self.jobs else math.prod(map(len, (self.sweep or {}).values()))

    def members(self) -> Iterator["Member"]:
        """Every member, though not in the order of their indexes."""
        if self.jobs:
            return (Member(index, job, {}) for index, job in enumerate(self.jobs))
        return _combinations(self.base or {}, self.sweep or {})


@dataclass(frozen=True)
class Member:
    """A request of a batch. `picks` has, for each swept path, the index of its value and the value."""

    index: int
    data: dict[str, Any]
    picks: dict[str, tuple[int, Any]]

    @property
    def swept(self) -> list[Any]:
        """The values for the results table, where a year-long list would not fit in a cell."""
        return [f"value {place + 1}" if _is_long(value) else value for place, value in self.picks.values()]

    def blame(self, error: InvalidInput) -> InvalidInput:
        """`error`, pointed at this member's place in the batch request."""
        if not self.picks:
            return InvalidInput([FieldError(f"jobs[{self.index}].{each.field}", each.message) for each in error.errors])
        values = ", ".join(f"{path}={shown(value)}" for path, (_, value) in self.picks.items())
        note = f"(in member {self.index + 1}: {values})"
        return InvalidInput([FieldError(self._source(each.field), f"{each.message} {note}") for each in error.errors])

    def _source(self, field: str) -> str:
        for path, (place, _) in self.picks.items():
            if field == path or field.startswith((f"{path}.", f"{path}[")):
                return f"sweep.{path}[{place}]{field.removeprefix(path)}"
        return f"base.{field}"


def _is_long(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_is_long, value.values()))
    return isinstance(value, list) and len(value) > _LONGEST_LIST_SHOWN


def _combinations(base: dict[str, Any], sweep: dict[str, list[Any]]) -> Iterator[Member]:
    """Members with the same market come together and share its object, so that a year of prices is checked once."""
    costly = [path for path in sweep if path.startswith(("market", "backtest"))]
    cheap = [path for path in sweep if path not in costly]
    for first, shared in _choices(base, sweep, costly):
        for second, data in _choices(shared, sweep, cheap):
            places, index = first | second, 0
            for path, values in sweep.items():
                index = index * len(values) + places[path]
            yield Member(index, data, {path: (places[path], values[places[path]]) for path, values in sweep.items()})


def _choices(
    base: dict[str, Any], sweep: dict[str, list[Any]], paths: Sequence[str]
) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
    for places in itertools.product(*(range(len(sweep[path])) for path in paths)):
        data = base
        for path, place in zip(paths, places, strict=True):
            data = _with(data, path.split("."), sweep[path][place])
        yield dict(zip(paths, places, strict=True)), data


def _with(data: Any, steps: list[str], value: Any) -> dict[str, Any]:
    """A copy of `data` with one value set. All that the path does not pass through is shared."""
    if not isinstance(data, dict | None):
        raise invalid("base", f"must have an object, or nothing, where {steps[0]} is swept")
    given: dict[str, Any] = data or {}
    return given | {steps[0]: _with(given.get(steps[0]), steps[1:], value) if len(steps) > 1 else value}
