"""Which columns say when each value applies."""

import re
from dataclasses import dataclass, fields

from ess_dispatch.reader.publishers.layout import matching
from ess_dispatch.reader.tables.frame import Column, Frame
from ess_dispatch.reader.times.parsing import numeric_form
from ess_dispatch.reader.times.zones import zone_in
from ess_dispatch.reader.words.cells import Kind, kind_of
from ess_dispatch.reader.words.spelling import DECOY, parse_clock, split_stamp

_TIME_NAME = re.compile(
    r"time|date|datum|zeit|fecha|^data$|epoch|unix|\b(start|end|from|to|until|ts|t|x|day|index|utc)\b"
)
_END_NAME = re.compile(r"\b(end|ending|ende|to|until|till|bis|fin|he)\b|end(time|date|ing)")
YEAR, MONTH, DAY = "year|jahr|ano|annee", "month|monat|mes|mois", "day|tag|dia|jour"
_HOUR = (
    "(delivery|opr|trading|start)? (hours?|hr|h|he|stunde|hora|heure|ora|uur|godzina|hodina) "
    "(end.*|begin.*|start.*|of day|utc|gmt|[cemp][ep]s?t|[cemp]st)?"
)
_PERIOD = (
    "(settlement|trading|delivery|time)? (period|periodo|interval|slot|block|token|quarter hour|half hour|sp|ptu|isp) "
    "(id|no|number|index)?|時刻コ.*"
)


@dataclass(frozen=True)
class TimeColumns:
    """Positions in a frame. `stamp` may hold only the date, which `clock`, `hour` or `period` then completes."""

    stamp: int | None = None
    end: int | None = None
    year: int | None = None
    month: int | None = None
    day: int | None = None
    clock: int | None = None
    hour: int | None = None
    minute: int | None = None
    # Counted from 1: within the hour if there is one, otherwise within the day.
    period: int | None = None
    # Marks the second of two hours with the same name.
    repeated: int | None = None
    # The same instants on the market's clock, which shows its zone.
    local: int | None = None
    # Each period's length.
    hours: int | None = None

    @property
    def dated(self) -> bool:
        return self.stamp is not None or self.year is not None

    @property
    def positions(self) -> list[int]:
        return [at for each in fields(self) if (at := getattr(self, each.name)) is not None]


def names_an_end(column: Column) -> bool:
    return bool(_END_NAME.search(column.words)) and not re.search(r"start|begin|from", column.words)


def is_time_like(column: Column) -> bool:
    """Whether a column is about time, used or not, and so neither a price nor a zone."""
    calendar = f"{_HOUR}|{_PERIOD}|year|month|day|minute|week|weekday"
    return _is_stamp(column) or column.kind is Kind.CLOCK or bool(matching(calendar, [column]))


def find_time_columns(frame: Frame, with_lengths: bool) -> TimeColumns:
    """`with_lengths` says that a column named `hours` gives each period's length, as in this project's exports."""
    columns = frame.columns
    numbers = [column for column in columns if column.kind is Kind.NUMBER]

    def named(pattern: str) -> int | None:
        return _first(matching(pattern, numbers))

    stamps = [column for column in columns if _is_stamp(column)] if len(columns) > 1 else []
    stamps = [column for column in stamps if not DECOY.search(column.words)] or stamps
    timed = sorted(filter(_has_clock, stamps), key=lambda column: (not _is_absolute(column), names_an_end(column)))
    repeated = _first(matching("(repeated hour|dst) flag", columns))
    if timed:
        main = timed[0]
        alike = [column for column in timed[1:] if _is_absolute(column) == _is_absolute(main)]
        ends = [] if names_an_end(main) else [column for column in alike if names_an_end(column) or not column.name]
        local = [
            column for column in timed if column not in (main, *alike) and names_an_end(column) == names_an_end(main)
        ]
        hours = named("hours") if with_lengths else None
        return TimeColumns(main.position, _first(ends), repeated=repeated, local=_first(local), hours=hours)

    stamp = _first(sorted(stamps, key=names_an_end))
    if with_lengths and (hours := named("hours")) is not None:
        return TimeColumns(stamp, hours=hours)
    year, month, day = named(YEAR), named(MONTH), named(DAY)
    if stamp is not None or None in (year, month, day):
        year = month = day = None
    clocks = sorted((column for column in columns if _is_clock(column)), key=names_an_end)
    hour, period = named(_HOUR), named(f"{_PERIOD}|quarter")
    # Markets that number their periods spell the times of a repeated hour in ways of their own, such as 02a:15.
    if clocks and (period is None or _all_clocks(clocks[0])):
        return TimeColumns(stamp, None, year, month, day, clock=_first(clocks), repeated=repeated)
    if hour is None and period is None:
        hour = _first([column for column in numbers if _counts_hours(column, frame)])
    minute = None if hour is None else named("minute|min")
    return TimeColumns(stamp, None, year, month, day, None, hour, minute, period, repeated)


def _first(columns: list[Column]) -> int | None:
    return columns[0].position if columns else None


def _is_stamp(column: Column) -> bool:
    if column.kind is Kind.DATE:
        return True
    form = numeric_form(column.sample) if column.kind is Kind.NUMBER else None
    # A serial could as well be a load or a price, so it needs a fitting name, or the first place and none.
    if form == "serial":
        return bool(_TIME_NAME.search(column.words)) or (not column.name and column.position == 0)
    return form is not None and (bool(_TIME_NAME.search(column.words)) or column.position == 0)


def _is_clock(column: Column) -> bool:
    """`13.30` is a number too, so only its column's name can make it a time."""
    if column.kind is Kind.NUMBER and matching("time|zeit|uhrzeit|tid|klo", [column]):
        return all(re.fullmatch(r"\d\d?\.\d\d", text) for text in column.sample)
    return column.kind is Kind.CLOCK and not DECOY.search(column.words)


def _all_clocks(column: Column) -> bool:
    return all(kind_of(text) is not Kind.TEXT for text in column.cells.unique()[:2000].to_pylist())


def _has_clock(column: Column) -> bool:
    if column.kind is Kind.NUMBER:
        form = numeric_form(column.sample)
        return form != "date digits" and (
            form != "serial" or any(re.search(r"[.,]0*[1-9]", text) for text in column.sample)
        )
    clocks = [parse_clock(split_stamp(text)[1]) for text in column.sample]
    return any(clock and (clock.time or (clock.offset is not None and len(clocks) == 1)) for clock in clocks)


def _is_absolute(column: Column) -> bool:
    if zone_in(column.heading) == "UTC":
        return True
    if column.kind is Kind.NUMBER:
        return numeric_form(column.sample) == "epoch"
    clocks = [parse_clock(split_stamp(text)[1]) for text in column.sample]
    return all(clock and clock.offset is not None for clock in clocks)


def _counts_hours(column: Column, frame: Frame) -> bool:
    """An unnamed column that starts with the hours of a day."""
    if column.name or len(frame) < 23:
        return False
    return column.cells[:23].to_pylist() in ([str(hour) for hour in range(first, first + 23)] for first in (0, 1))
