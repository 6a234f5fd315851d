"""Days and months on the market's clock. A period belongs to the one in which it starts."""

from datetime import date, datetime, time, timedelta

import numpy as np

from ess_dispatch.arrays import Ints
from ess_dispatch.clock import MINUTE_US, from_micros, to_micros, zone
from ess_dispatch.series import Timeline


def days(timeline: Timeline) -> Ints:
    """Each period's day, numbered in order from 0. Without timestamps, days are 24-hour blocks."""
    starts = timeline.edges[:-1]
    if timeline.start is None:
        day = starts // (24 * 60 * MINUTE_US)
    else:
        first, last = _date_span(timeline)
        dates = [first + timedelta(days=count) for count in range((last - first).days + 1)]
        day = np.searchsorted(_midnights(timeline, dates), starts, side="right")
    return np.cumsum(np.diff(day, prepend=day[0]) > 0)


def months(timeline: Timeline) -> dict[str, int]:
    """The first period of each month in which one starts, by YYYY-MM. Needs timestamps."""
    first, last = (day.year * 12 + day.month - 1 for day in _date_span(timeline))
    dates = [date(month // 12, month % 12 + 1, 1) for month in range(first, last + 2)]
    edges = np.searchsorted(timeline.edges[:-1], _midnights(timeline, dates)).tolist()
    return {f"{dates[i]:%Y-%m}": edges[i] for i in range(len(dates) - 1) if edges[i] < edges[i + 1]}


def _local_time(timeline: Timeline, edge: int) -> datetime:
    """The market's clock once `edge` periods have passed."""
    return from_micros(timeline.edges[edge]).astimezone(zone(timeline.timezone))


def _date_span(timeline: Timeline) -> tuple[date, date]:
    return _local_time(timeline, 0).date(), _local_time(timeline, len(timeline) - 1).date()


def _midnights(timeline: Timeline, dates: list[date]) -> list[int]:
    clock = zone(timeline.timezone)
    return [to_micros(datetime.combine(day, time(), clock)) for day in dates]
