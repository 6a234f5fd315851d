"""From the bytes of price files to one series: decode, find the table, select, resolve the clock, check."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ess_dispatch.clock import MINUTE_US, from_micros
from ess_dispatch.errors import InvalidInput, invalid
from ess_dispatch.reader.formats.budget import Budget, ReadLimits
from ess_dispatch.reader.formats.decode import Decoded, decode
from ess_dispatch.reader.gather import PriceTable, choose_sheets, gather
from ess_dispatch.reader.tables.frame import Column, Frame, as_mask
from ess_dispatch.reader.tables.numbers import read_numbers
from ess_dispatch.reader.times.joining import (
    Periods,
    describe_steps,
    drop_unpublished,
    in_order,
    merge_sparse_hours,
    unbroken,
)
from ess_dispatch.reader.times.resolve import resolve
from ess_dispatch.reader.values.column_unit import settle_unit
from ess_dispatch.reader.values.selection import select
from ess_dispatch.schema.reading import Reading, ReadOptions
from ess_dispatch.schema.validation import shown, validate
from ess_dispatch.series import PriceSeries, Timeline

FilePath = str | os.PathLike[str]

_log = logging.getLogger(__name__)
_MOST_WARNINGS = 20


@dataclass(frozen=True)
class PriceFile:
    """A series, how it was read, and what the user should know about it."""

    series: PriceSeries
    reading: Reading
    warnings: list[str]


@dataclass(frozen=True)
class _Part:
    """What one table gave."""

    periods: Periods
    dated: bool
    currency: str | None
    reading: Reading


def read_prices(paths: FilePath | Sequence[FilePath], **options: Any) -> PriceFile:
    """Read one price file, or join several. `options` are the fields of ReadOptions. Raises InvalidInput."""
    checked = validate(ReadOptions, options)
    files = []
    room = ReadLimits.file_bytes + 1
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        try:
            with path.open("rb") as file:
                files.append((path.name, file.read(room)))
        except OSError as error:
            raise invalid("file", f"cannot read {path}: {error.strerror}") from None
        room -= len(files[-1][1])
    return read_files(files, checked)


def read_files(
    files: Sequence[tuple[str, bytes]],
    options: ReadOptions,
    limits: ReadLimits = ReadLimits(),  # noqa: B008
) -> PriceFile:
    """Join files, each a name and its content, into one series. Raises InvalidInput and nothing else."""
    try:
        return _read(files, options, Budget(limits))
    except InvalidInput:
        raise
    except Exception as error:
        # The user can act on this advice, and the log keeps the fault for whoever mends the reader.
        _log.exception("the price reader failed")
        raise invalid("file", "could not be read; save it as CSV with a time column and a price column") from error


def _read(files: Sequence[tuple[str, bytes]], options: ReadOptions, budget: Budget) -> PriceFile:
    warnings: list[str] = []
    decoded = decode(files, options, budget)
    sheets, wanted = choose_sheets(decoded.sheets, options.select)
    parts = []
    for table in gather(sheets, budget, warnings):
        budget.check_time()
        parts.append(_read_table(table, wanted, decoded, options, warnings))
    periods, currency = _joined(parts, warnings)

    reading = parts[0].reading
    zone = reading.timezone if parts[0].dated else None
    periods = drop_unpublished(periods, zone, warnings)
    lengths, price, filled = unbroken(periods, zone, options.fill, budget.limits.periods, warnings)
    if zone:
        describe_steps(periods, zone, warnings)
    timeline = Timeline(lengths / MINUTE_US, from_micros(periods.start[0]) if zone else None, reading.timezone)
    selected = reading.selected or (sheets[0].label if wanted != options.select else None)
    reading = reading.model_copy(update={"filled": filled, "selected": selected})
    return PriceFile(PriceSeries(timeline, price, currency), reading, _shortened(warnings))


def _read_table(
    table: PriceTable, wanted: str | None, decoded: Decoded, options: ReadOptions, warnings: list[str]
) -> _Part:
    layout = table.layout
    chosen = select(table.frame, table.times, layout, wanted)
    frame, column = chosen.frame, chosen.price
    _refuse_split_numbers(column, frame)
    numbers = read_numbers(column, frame, options.decimal)
    if np.isnan(numbers.values).all():
        raise invalid("file", f"has no prices for {shown(chosen.name or column.label)}; they may not be published yet")
    unit, unit_source = settle_unit(column, frame, numbers.units, layout, options.unit, warnings)
    # Rounding takes out the binary noise of the product: 4.851 p/kWh is 48.51, not 48.510000000000005.
    price = numbers.values if unit.to_per_mwh == 1 else np.round(numbers.values * unit.to_per_mwh, 9)
    timing = resolve(frame, table.times, price, layout, options, warnings)
    periods = merge_sparse_hours(timing.periods, warnings) if layout.sparse_hours else timing.periods

    origin = frame.origin
    used = [frame.columns[at].label for at in table.times.positions if at != table.times.local]
    if (origin.encoding or "utf")[:3] != "utf" and not options.encoding and not f"{column.name}{chosen.name}".isascii():
        warnings.append(f"the text is not Unicode and was read as {origin.encoding}; pass encoding if names look wrong")
    reading = Reading(
        layout=layout.name,
        format=f"{decoded.archive} of {origin.format}" if decoded.archive else origin.format,
        files=decoded.files,
        encoding=origin.encoding,
        columns=[*used, column.label],
        selected=chosen.name,
        choices=chosen.others,
        timezone=timing.zone,
        timezone_source=timing.zone_source,
        unit=str(unit),
        unit_source=unit_source,
        stamps=timing.side,
        date_order=timing.date_order,
        decimal=numbers.mark,
    )
    return _Part(periods, timing.dated, unit.currency, reading)


def _refuse_split_numbers(column: Column, frame: Frame) -> None:
    """An unquoted 12,5 among commas spills into a column that the header does not have."""
    beyond = frame.columns[column.position + 1 :]
    if frame.origin.delimiter != "," or not column.name or not beyond or beyond[-1].name:
        return
    whole = as_mask(pc.match_substring_regex(column.cells, r"^-?\d+$|^-?\d{1,3}\.\d{3}$"))
    digits = as_mask(pc.match_substring_regex(beyond[0].cells, r"^\d[\d.]*$"))
    spilt = as_mask(pc.not_equal(next(each for each in beyond if not each.name).cells, ""))
    if (rows := np.flatnonzero(whole & digits & spilt)).size:
        number = shown(f"{column.text(rows[0])},{beyond[0].text(rows[0])}")
        message = f"{frame.places.name(rows[0])}: has more cells than the header, so {number} may be one number"
        raise invalid("file", f"{message}; put such numbers in quotes, use semicolons, or name every column")


def _joined(parts: list[_Part], warnings: list[str]) -> tuple[Periods, str | None]:
    """The periods of tables with different headers, in order, and their currency."""
    first = parts[0]
    if len(parts) == 1:
        return first.periods, first.currency
    labels = [part.periods.places.label(0) for part in parts]
    currencies = sorted({part.currency for part in parts if part.currency})
    if len(currencies) > 1 or first.reading.stamps is None:
        problem = f"are in {' and '.join(currencies)}" if len(currencies) > 1 else "have no times"
        message = f"{labels[0]} and {labels[-1]} cannot be joined, as the prices {problem}; pass select to read one"
        raise invalid("select", message, labels[:200])
    periods = Periods.join([part.periods for part in parts])
    periods = periods[in_order(periods.start, periods.price, periods.places, first.reading.timezone, warnings)]
    warnings.append(f"{labels[0]} and {labels[1]} are laid out differently; check that they are the same market")
    return periods, currencies[0] if currencies else None


def _shortened(warnings: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(warnings))
    if len(distinct) <= _MOST_WARNINGS:
        return distinct
    # Those about the whole series come last, and matter more than the footer of yet another file.
    half = _MOST_WARNINGS // 2
    return [*distinct[:half], f"{len(distinct) - 2 * half:,} more warnings are not shown", *distinct[-half:]]
