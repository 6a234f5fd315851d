"""Resolve the clock: give each row of a table its start and length, and the series its zone."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ess_dispatch.arrays import Bools, Floats, Ints
from ess_dispatch.clock import MINUTE_US, to_micros, to_utc, zone_name
from ess_dispatch.errors import InvalidInput, invalid
from ess_dispatch.reader.publishers.layouts import Layout, matching
from ess_dispatch.reader.tables.frame import Column, Frame
from ess_dispatch.reader.tables.numbers import read_numbers
from ess_dispatch.reader.times.clock_changes import to_instants, unzoned_change
from ess_dispatch.reader.times.columns import TimeColumns
from ess_dispatch.reader.times.joining import Periods, check_span, in_order
from ess_dispatch.reader.times.parsing import Order, StampReader
from ess_dispatch.reader.times.steps import last_on_the_calendar, lengths_from_gaps, mend_stated, unrounded
from ess_dispatch.reader.times.wall_clock import Side, WallTimes, read_wall_times
from ess_dispatch.reader.times.zones import changes, fixed_zone, local_text, zone_in, zone_with_offsets
from ess_dispatch.reader.words.cells import Kind
from ess_dispatch.reader.words.spelling import DAY_US, HOUR_US
from ess_dispatch.schema.reading import ReadOptions
from ess_dispatch.schema.validation import shown


@dataclass(frozen=True)
class Timing:
    """`dated` is false for prices with no times, whose periods then start from 0."""

    periods: Periods
    zone: str
    zone_source: str
    side: Side | None = None
    date_order: Order | None = None
    dated: bool = True


def resolve(
    frame: Frame, times: TimeColumns, price: Floats, layout: Layout, options: ReadOptions, warnings: list[str]
) -> Timing:
    reader = StampReader(frame.places, options.date_order, layout.date_order, warnings)
    step = round(options.step_minutes * MINUTE_US) if options.step_minutes else None
    if not times.dated:
        return _undated(frame, times, price, reader, step, options)
    if options.start:
        raise invalid("start", "is only for prices with no times, and this file has its own; leave it out")
    step = step or (layout.step and layout.step * MINUTE_US)
    stated, source = _stated_clock(frame, times, layout, options)
    clock = stated or options.timezone
    wall = read_wall_times(frame, times, reader, clock, options.stamps, step)
    side = wall.side or options.stamps or wall.hint or _usual_side(layout, wall.stamps.wall)
    if options.stamps and options.stamps != side:
        warnings.append(f"stamps={options.stamps} was not used: the file shows that its times mark the {side}")
    if not clock and not wall.stamps.stated.all():
        _allow_no_zone(wall, price, frame, warnings)
    elif source == "header" and _is_local_after_all(wall, price, frame, stated, options):
        clock, stated = options.timezone, None
    instants, skipped = to_instants(wall, clock or "UTC", side == "end", frame.places, warnings)
    _refuse_skipped(wall, skipped & ~np.isnan(price), frame, clock, bool(stated))
    zone, source = _series_zone(frame, times, reader, wall, instants, (stated, source), layout, options, warnings)

    real = np.flatnonzero(~skipped)
    rows = real[in_order(instants[real], price[real], frame.places[real], zone, warnings)]
    instants, places = instants[rows], frame.places[rows]
    if times.hours is not None:
        length = _hours(frame.columns[times.hours], frame, options)[rows]
    elif wall.length is None:
        length = lengths_from_gaps(instants, side == "end", step, places)
        if length[-1] >= DAY_US and side == "start":
            length[-1] = last_on_the_calendar(instants, length[-1], clock or zone)
    elif side == "start" and len(rows) > 1:
        length = mend_stated(
            wall.length[rows], lengths_from_gaps(instants, False, None, places), instants, clock or zone
        )
    elif (length := wall.length[rows]).min() <= 0:
        raise invalid("file", f"{places.name(0)}: the period does not end after it starts; correct its times")
    periods = Periods(instants - length if side == "end" else instants, length, price[rows], places)
    return Timing(periods, zone, source, side, reader.order)


def _stated_clock(frame: Frame, times: TimeColumns, layout: Layout, options: ReadOptions) -> tuple[str | None, str]:
    """The zone that the file or its layout gives to times with no offset, and where it says so."""
    used = [frame.columns[at] for at in (times.clock, times.hour, times.stamp) if at is not None]
    zone = next(filter(None, (zone_in(f"{column.name} {column.detail}") for column in used)), None)
    if not zone and not layout.zone:
        listed = [column.cells.unique() for column in matching("time zone|tz", frame.columns)]
        notes = [texts[0].as_py()[:100] for texts in listed if len(texts) == 1]
        notes += filter(_is_about_the_zone, frame.notes)
        zone = next(filter(None, map(zone_in, notes)), None)
    if not zone:
        return layout.zone, "layout"
    # Some write CET and mean UTC+1 all year, which only the user can know.
    winter = fixed_zone(int(changes(zone, np.array([50 * 365 * DAY_US])).offsets.min()))
    return (None, "") if options.timezone == winter != zone else (zone, "header")


def _is_about_the_zone(note: str) -> bool:
    """A note with a time in it, such as that of the export, speaks of that time alone."""
    return "zone" in note.lower() or not re.search(r"(?<![-+\d])\d\d?:\d\d", note)


def _usual_side(layout: Layout, wall: Ints) -> Side:
    if layout.stamps == "end below an hour":
        return "end" if (wall % HOUR_US).any() else "start"
    return layout.stamps or "start"


def _allow_no_zone(wall: WallTimes, price: Floats, frame: Frame, warnings: list[str]) -> None:
    if (stated := wall.stamps.stated).any():
        bare, full = frame.places.name(int(stated.argmin())), frame.places.name(int(stated.argmax()))
        raise invalid("timezone", f"{bare} has no UTC offset although {full} has; pass timezone, or add the offset")
    if change := unzoned_change(wall.stamps.wall, ~np.isnan(price), frame.places, "UTC"):
        raise change
    warnings.append("the file names no time zone, so its times were read as given, in UTC; pass timezone to set one")


def _is_local_after_all(wall: WallTimes, price: Floats, frame: Frame, stated: str | None, options: ReadOptions) -> bool:
    """Whether times change their clock under a header that gives one offset. If so, only `timezone` can say whose."""
    if not stated or stated[0] not in "+-" or wall.stamps.stated.any():
        return False
    change = unzoned_change(wall.stamps.wall, ~np.isnan(price), frame.places, stated)
    if change and not options.timezone:
        raise change
    return change is not None


def _refuse_skipped(wall: WallTimes, wrong: Bools, frame: Frame, clock: str | None, stated: bool) -> None:
    if wrong.any():
        at = int(wrong.argmax())
        when = local_text(wall.stamps.wall[at], "UTC")
        message = f"{frame.places.name(at)}: has a price for {when}, which clocks in {clock} skipped; delete such rows"
        advice = "or if the file's clock never changes, pass its offset as timezone, such as +01:00"
        raise invalid("file" if stated else "timezone", f"{message}, {advice}")


def _series_zone(
    frame: Frame,
    times: TimeColumns,
    reader: StampReader,
    wall: WallTimes,
    instants: Ints,
    stated: tuple[str | None, str],
    layout: Layout,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[str, str]:
    """The market's zone and where it came from. Times in UTC say nothing about the market."""
    if options.timezone:
        return options.timezone, "option"
    if frame.origin.zone:
        try:
            return zone_name(frame.origin.zone), "file"
        except ValueError:
            warnings.append(f"the file's time zone {shown(frame.origin.zone)} is unknown; pass timezone")
    clock, source = stated
    local = clock if clock != "UTC" else None
    offsets = None
    if times.local is not None and not layout.zone:
        offsets = reader.read(frame.columns[times.local])[0].wall - instants
    elif times.hour is None and times.period is None and wall.stamps.stated.all() and wall.stamps.offset.any():
        offsets = wall.stamps.offset
    if offsets is not None:
        if found := zone_with_offsets(instants, offsets, layout.zone or local):
            return found, "layout" if found == layout.zone else "offsets"
        if not (layout.zone or local):
            warnings.append("the file's UTC offsets fit no usual zone, so days run from midnight UTC; pass timezone")
    if local and (source == "header" or not layout.zone):
        return local, source
    if layout.zone:
        return layout.zone, "layout"
    return "UTC", "file" if clock or wall.stamps.stated.all() else "assumed"


def _hours(column: Column, frame: Frame, options: ReadOptions) -> Ints:
    hours = read_numbers(column, frame, options.decimal).values
    if (wrong := np.flatnonzero(~((hours >= 1 / 3601) & (hours <= 366 * 24)))).size:
        message = f"{shown(column.text(wrong[0]))} is not a period's length in hours; give from a second to a year"
        raise invalid("file", f"{frame.places.name(wrong[0])}: {message}")
    return unrounded(hours * HOUR_US)


def _undated(
    frame: Frame, times: TimeColumns, price: Floats, reader: StampReader, step: int | None, options: ReadOptions
) -> Timing:
    """Prices in the order given, each as long as the file or the user says."""
    if times.hours is not None:
        length = _hours(frame.columns[times.hours], frame, options)
    elif step := step or _step_of_clock(frame, times, reader):
        length = np.full(len(price), step)
    else:
        raise _no_times(frame)
    check_span(length.astype(np.float64))
    first, zone, source = _start(options)
    periods = Periods(first + np.cumsum(length) - length, length, price, frame.places)
    return Timing(periods, zone, source, dated=options.start is not None)


def _step_of_clock(frame: Frame, times: TimeColumns, reader: StampReader) -> int | None:
    if times.clock is None:
        return None
    column = frame.columns[times.clock]
    steps = np.unique(np.diff(reader.clocks(column.cells, column)[0].wall) % DAY_US)
    return int(steps[0]) if len(steps) == 1 else None


def _no_times(frame: Frame) -> InvalidInput:
    texts = [column for column in frame.columns if column.sample and column.kind is Kind.TEXT]
    hint = f"if {shown(texts[0].sample[0])} is a time, write it like 2024-01-31 13:30; otherwise " if texts else ""
    return invalid(
        "step_minutes", f"is required, as the file has no dates; {hint}pass step_minutes, and start if known"
    )


def _start(options: ReadOptions) -> tuple[int, str, str]:
    zone, source = options.timezone or "UTC", "option" if options.timezone else "assumed"
    if options.start is None:
        return 0, zone, source
    try:
        moment = datetime.fromisoformat(options.start)
    except ValueError:
        raise invalid("start", f"{shown(options.start)} is not a time such as 2024-01-31T00:00+01:00") from None
    if not 1900 <= moment.year < 2200:
        raise invalid("start", "must lie in the years 1900 to 2199")
    try:
        first = to_micros(to_utc(moment, zone))
    except ValueError as error:
        raise invalid("start", str(error)) from None
    if not options.timezone and (offset := moment.utcoffset()) is not None and abs(offset.total_seconds()) <= 14 * 3600:
        return first, fixed_zone(int(offset.total_seconds()) // 60 * MINUTE_US), "start"
    return first, zone, source
