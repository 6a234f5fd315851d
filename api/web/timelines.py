"""The data behind a zoomable chart.

Its axis is milliseconds since 1970 in UTC, which never repeat; the page labels it on the market's clock from the
offsets sent along. Prices with no timestamps have period numbers for an axis.
"""

from bisect import bisect_left
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Self

import numpy as np
from flask import Response
from pydantic_core import to_json

from ess_dispatch.api.routing import Query, read_query
from ess_dispatch.api.web.thinning import bucket_bounds, summarise
from ess_dispatch.api.web.wording import zone_title
from ess_dispatch.arrays import Floats, Ints
from ess_dispatch.clock import from_micros, zone
from ess_dispatch.schema.result import StageName
from ess_dispatch.series import Timeline

_DAY_MINUTES = 1440
# Nothing between six hours and a day: buckets of half a day would show the days' rhythm as noise.
_WIDTHS_MS = [60_000 * minutes for minutes in (1, 5, 15, 30, 60, 120, 180, 360, 1440, 2880, 7 * 1440)]
_WIDTHS_PERIODS = [4, 6, 12, 24, 48, 96, 288]


class View(Query):
    since: float = -np.inf
    until: float = np.inf
    stage: StageName | None = None

    @classmethod
    def asked(cls) -> Self:
        return read_query(cls)


def axis_edges(timeline: Timeline) -> Floats:
    return timeline.edges / 1000 if timeline.start else np.arange(0.5, len(timeline) + 1, dtype=np.float64)


def timeline_reply(
    view: View,
    timeline: Timeline,
    lines: Mapping[str, Floats],
    currency: str | None,
    marked: Ints | None = None,
) -> Response:
    """`lines` thinned to the view. `marked` holds the indexes of the periods to mark, in order."""
    edges = axis_edges(timeline)
    bounds = bucket_bounds(edges, view.since, view.until, _WIDTHS_MS if timeline.start else _WIDTHS_PERIODS)
    thinned = bool(bounds[-1] - bounds[0] >= len(bounds))
    data: dict[str, Any] = {
        "extent": [edges[0], edges[-1]],
        "shortest": np.diff(edges).min(),
        "zone": zone_title(timeline.timezone) if timeline.start else None,
        "offsets": clock_offsets(timeline) if timeline.start else None,
        "currency": currency,
        "thinned": thinned,
        "edges": edges[bounds].tolist(),
        "periods": (bounds + 1).tolist(),
        "lines": {name: _line(values, timeline.hours, bounds, thinned) for name, values in lines.items()},
    }
    if marked is not None:
        data["marks"] = np.diff(np.searchsorted(marked, bounds)).tolist()
        # The first mark past the middle of the view, or else the first of all, for a button that tours them.
        ahead = marked[edges[marked] > (edges[bounds[0]] + edges[bounds[-1]]) / 2]
        whole = bounds[-1] - bounds[0] == len(timeline)
        upcoming = marked if whole or not len(ahead) else ahead
        data["next_mark"] = edges[upcoming[0] : upcoming[0] + 2].tolist() if len(upcoming) else None
    return Response(to_json(data), mimetype="application/json")


def clock_offsets(timeline: Timeline) -> list[tuple[int, float]]:
    """Each instant from which the market's clock has another offset, with that offset, both in milliseconds."""
    clock = zone(timeline.timezone)

    def offset(minute: int) -> float:
        return (from_micros(minute * 60_000_000).astimezone(clock).utcoffset() or timedelta()).total_seconds() * 1000

    first, last = (int(edge // 60_000_000) for edge in timeline.edges[[0, -1]])
    changes = [(first * 60_000, offset(first))]
    for day in range(first, last, _DAY_MINUTES):
        if (after := offset(day + _DAY_MINUTES)) != changes[-1][1]:
            minutes = range(day, day + _DAY_MINUTES + 1)
            changes.append(
                (minutes[bisect_left(minutes, True, key=lambda each: offset(each) == after)] * 60_000, after)
            )
    return changes


def _line(values: Floats, hours: Floats, bounds: Ints, thinned: bool) -> dict[str, Any]:
    if thinned:
        return {name: part.tolist() for name, part in summarise(values, hours, bounds).items()}
    return {"mean": values[bounds[0] : bounds[-1]].tolist()}
