"""What a batch's chart draws: profit against the swept fields, or against the members where nothing is swept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ess_dispatch.api.web.form_fields import title_of
from ess_dispatch.api.web.run_facts import value_text
from ess_dispatch.models.members import Member
from ess_dispatch.resources import Series

_MOST_BARS = 40
_MOST_RANKS = 1000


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
        labels = [value_text(by_key[key], series) for key in order]
        axes.append(Axis(path, title_of(path), labels, order if numeric else None, [place[key] for key in keys]))
    return axes


def chart_of(members: Sequence[Member], axes: Sequence[Axis]) -> dict[str, Any] | None:
    """A chart over one axis or two. Where members share a point, because more fields are swept, the best is drawn."""
    solved = sorted((member.profit, index) for index, member in enumerate(members) if member.profit is not None)
    if not solved:
        return None
    if not axes:
        return _by_member(members, [members[index] for _, index in reversed(solved)])
    across, up = axes[0], axes[1] if len(axes) > 1 else None
    best: list[list[Member | None]] = [[None] * len(across.labels) for _ in (up.labels if up else [""])]
    for _, index in solved:
        best[up.places[index] if up else 0][across.places[index]] = members[index]
    if up is None:
        return {"kind": "line" if across.numbers else "bars", "x": _drawn(across), **_points(best[0])}
    rows = list(map(_points, best))
    grid = {name: [row[name] for row in rows] for name in rows[0]}
    return {"kind": "map", "x": _drawn(across), "y": _drawn(up), **grid}


def _by_member(members: Sequence[Member], ranked: Sequence[Member]) -> dict[str, Any]:
    if len(members) <= _MOST_BARS:
        labels = [member.name or f"Run {member.position}" for member in members]
        return {"kind": "bars", "x": {"title": "", "labels": labels}, **_points(members)}
    # Ranked profits only fall, so every so many of them and the last draw the same curve.
    places = sorted({*range(0, len(ranked), -(-len(ranked) // _MOST_RANKS)), len(ranked) - 1})
    labels = [ranked[place].name or f"Run {ranked[place].position}" for place in places]
    axis = {"title": "Runs, from the best to the worst", "labels": labels, "numbers": [place + 1 for place in places]}
    return {"kind": "line", "x": axis, **_points([ranked[place] for place in places])}


def _points(members: Sequence[Member | None]) -> dict[str, list[Any]]:
    return {"profit": [each and each.profit for each in members], "runs": [each and each.id for each in members]}


def _drawn(axis: Axis) -> dict[str, Any]:
    return {"title": axis.title, "labels": axis.labels, "numbers": axis.numbers}
