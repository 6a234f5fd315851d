"""What a batch's chart draws: one figure against the swept fields, or against the members where nothing is swept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ess_dispatch.api.web.form.fields import PRICES, title_of
from ess_dispatch.api.web.run_facts import value_text
from ess_dispatch.models.members import Member
from ess_dispatch.schema.resources import Series

_MOST_BARS = 40
_MOST_RANKS = 1000
_MOST_LINES = 6


@dataclass(frozen=True)
class Measure:
    """A figure that every solved member has, by its name in `Member`."""

    name: str
    title: str
    is_money: bool = True

    def of(self, member: Member) -> float | None:
        value: float | None = getattr(member, self.name)
        return value

    def ranking(self, members: Sequence[Member]) -> list[int]:
        """The indexes of the members that have it, highest first. Of equals, the earlier comes first."""
        known = {index: value for index, member in enumerate(members) if (value := self.of(member)) is not None}
        return sorted(known, key=known.__getitem__, reverse=True)


MEASURES = (
    Measure("profit", "Profit"),
    Measure("profit_per_mwh", "Profit per MWh of capacity"),
    Measure("relaxation_gap", "Overstated by the LP"),
    Measure("cycles", "Cycles", is_money=False),
)


@dataclass(frozen=True)
class Axis:
    """A swept field: its distinct values' labels, their numbers if all are numbers, and each member's place on it."""

    path: str
    title: str
    labels: list[str]
    numbers: list[float] | None
    places: list[int]


def axes_of(paths: Sequence[str], members: Sequence[Member], series: Mapping[str, Series]) -> list[Axis]:
    axes = []
    for column, path in enumerate(paths):
        values = [member.swept[column] for member in members]
        numeric = all(isinstance(value, int | float) for value in values)
        keys = values if numeric else list(map(repr, values))
        by_key = dict(zip(keys, values, strict=True))
        order = sorted(by_key) if numeric else list(by_key)
        place = {key: index for index, key in enumerate(order)}
        labels = [value_text(by_key[key], series, path) for key in order]
        axes.append(Axis(path, title_of(path), labels, order if numeric else None, [place[key] for key in keys]))
    return axes


def leaders(members: Sequence[Member], axes: Sequence[Axis], measure: Measure) -> list[int]:
    """The index of the highest member. Where a few markets are swept against something else, that of each market."""
    ranking = measure.ranking(members)
    markets = next(filter(_is_a_few_markets, axes), None)
    if markets is None or len(axes) == 1:
        return ranking[:1]
    first = {markets.places[index]: index for index in reversed(ranking)}
    return [first[place] for place in sorted(first)]


def chart_of(members: Sequence[Member], axes: Sequence[Axis], measure: Measure) -> dict[str, Any] | None:
    """A chart over one axis or two, as rows of values. Of members that share a point, the highest is drawn."""
    if not (ranking := measure.ranking(members)):
        return None
    frame, rows = _by_axes(members, ranking, *axes) if axes else _by_member(members, ranking)
    return frame | {
        "title": measure.title,
        "values": [[each and measure.of(each) for each in row] for row in rows],
        "runs": [[each and each.id for each in row] for row in rows],
    }


_Layout = tuple[dict[str, Any], Sequence[Sequence[Member | None]]]


def _by_axes(members: Sequence[Member], ranking: Sequence[int], across: Axis, up: Axis | None = None) -> _Layout:
    rows: list[list[Member | None]] = [[None] * len(across.labels) for _ in (up.labels if up else [""])]
    for index in reversed(ranking):
        rows[up.places[index] if up else 0][across.places[index]] = members[index]
    if up is None:
        return {"kind": "lines" if across.numbers else "bars", "x": _drawn(across)}, rows
    # Markets differ so much that one scale of colours would hide the trend within each.
    kind = "lines" if across.numbers and _is_a_few_markets(up) else "map"
    return {"kind": kind, "x": _drawn(across), "y": _drawn(up)}, rows


def _by_member(members: Sequence[Member], ranking: Sequence[int]) -> _Layout:
    if len(members) <= _MOST_BARS:
        return {"kind": "bars", "x": {"title": "", "labels": list(map(_name, members))}}, [members]
    # Ranked values only fall, so every so many of them and the last draw the same curve.
    places = sorted({*range(0, len(ranking), -(-len(ranking) // _MOST_RANKS)), len(ranking) - 1})
    row = [members[ranking[place]] for place in places]
    axis = {"title": "Runs, highest first", "labels": list(map(_name, row)), "numbers": [each + 1 for each in places]}
    return {"kind": "lines", "x": axis}, [row]


def _is_a_few_markets(axis: Axis) -> bool:
    return axis.path == PRICES and len(axis.labels) <= _MOST_LINES


def _name(member: Member) -> str:
    return member.name or f"Run {member.position}"


def _drawn(axis: Axis) -> dict[str, Any]:
    return {"title": axis.title, "labels": axis.labels, "numbers": axis.numbers}
