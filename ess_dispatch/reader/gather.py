"""Gather the sheets that hold a series into tables, joining those that share a header."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ess_dispatch.errors import invalid
from ess_dispatch.reader.formats.budget import Budget
from ess_dispatch.reader.formats.sheet import Sheet
from ess_dispatch.reader.formats.unpack import named
from ess_dispatch.reader.publishers.layouts import RESHAPERS, recognise
from ess_dispatch.reader.tables.frame import Frame, as_mask, is_missing
from ess_dispatch.reader.tables.header import find_table
from ess_dispatch.reader.tables.unpivot import unrolled
from ess_dispatch.reader.times.columns import find_time_columns
from ess_dispatch.reader.times.joining import NOUNS
from ess_dispatch.reader.times.zones import zone_in
from ess_dispatch.reader.values.candidates import candidates, names_its_kind
from ess_dispatch.reader.values.names import SEPARATOR
from ess_dispatch.reader.values.part import FoundTable
from ess_dispatch.reader.words.spelling import folded
from ess_dispatch.reader.words.units import find_unit
from ess_dispatch.schema.reading import SeriesKind


def choose_sheets(sheets: list[Sheet], wanted: str | None) -> tuple[list[Sheet], str | None]:
    """Where `select` begins with the name of a file or sheet: those sheets, and what remains of `select`."""
    if wanted and len(sheets) > 1:
        head, _, rest = wanted.partition(SEPARATOR)
        for name, remainder in ((wanted, ""), (head, rest)):
            if chosen := [sheet for sheet in sheets if folded(name) in _names(sheet)]:
                return chosen, remainder or None
    return sheets, wanted


def _names(sheet: Sheet) -> set[str]:
    label = folded(sheet.label)
    return {label, label.rpartition("sheet ")[2], label.rpartition(".")[0]}


def gather(sheets: Sequence[Sheet], kind: SeriesKind, budget: Budget, warnings: list[str]) -> list[FoundTable]:
    """The tables most like the kind wanted. Notes and other data that came with them are left out, with a warning."""
    noun = NOUNS[kind]
    groups: dict[Hashable, list[Frame]] = {}
    for sheet in sheets:
        budget.check_time()
        reshaped = next(filter(None, (reshape(sheet) for reshape in RESHAPERS)), sheet)
        if frame := find_table(reshaped, warnings):
            groups.setdefault(_signature(frame), []).append(frame)
    if not groups:
        label = sheets[0].label if len(sheets) == 1 else ""
        raise invalid("file", named(label, f"has no rows of {noun}s; give a time and a {noun} in each row"))
    tables, ranks = [], []
    for frames in groups.values():
        budget.check_time()
        frame = Frame.join(frames)
        tables.append(_table(unrolled(frame, budget) or frame))
        ranks.append(_rank(tables[-1], kind))
    kept = [table for table, rank in zip(tables, ranks, strict=True) if rank == max(ranks)]
    used = {label for table in kept for label in table.frame.places.labels}
    if left := [sheet.label for sheet in sheets if sheet.label not in used]:
        more = f" and {len(left) - 5} more" if len(left) > 5 else ""
        warnings.append(f"left out {', '.join(left[:5])}{more}, where no table of times and {noun}s was found")
    return kept


def _signature(frame: Frame) -> Hashable:
    """What must agree for sheets to be read as one. A title may differ in its dates, but not in unit or zone."""
    header = tuple((folded(column.name), folded(column.detail)) for column in frame.columns)
    stated = frozenset(filter(None, (read(note) for note in frame.notes for read in (find_unit, zone_in))))
    return header, stated, frame.origin.format, frame.origin.delimiter, frame.origin.zone


def _table(frame: Frame) -> FoundTable:
    layout = recognise(frame)
    if layout.names:
        names = [*layout.names, *[""] * len(frame.columns)]
        frame = replace(frame, columns=[replace(column, name=names[column.position]) for column in frame.columns])
    times = find_time_columns(frame, with_lengths=layout.name == "ess-dispatch")
    if times.stamp is not None:
        frame = _without_captions(frame, times.stamp)
        if any(at is not None for at in (times.clock, times.hour, times.period)):
            frame = _with_every_date(frame, times.stamp)
    return FoundTable(frame, layout, times)


def _without_captions(frame: Frame, stamp: int) -> Frame:
    """Drop rows with no digit in them at all, such as a month's name between two blocks."""
    keep = as_mask(pc.match_substring_regex(frame.columns[stamp].cells, r"\d"))
    for column in frame.columns:
        if keep.all():
            break
        keep |= as_mask(pc.match_substring_regex(column.cells, r"\d"))
    return frame.keep(keep)


def _with_every_date(frame: Frame, stamp: int) -> Frame:
    """A date in a merged cell is written only on its day's first row."""
    column = frame.columns[stamp]
    missing = is_missing(column.cells)
    if not pc.any(missing).as_py():
        return frame
    cells = pc.fill_null_forward(pc.if_else(missing, pa.scalar(None, pa.string()), column.cells)).fill_null("")
    return replace(frame, columns=[replace(each, cells=cells) if each is column else each for each in frame.columns])


def _rank(table: FoundTable, kind: SeriesKind) -> tuple[bool, ...]:
    likely, _ = candidates(table.frame, table.times, table.layout, kind)
    by_name = bool(table.layout.name != "plain" or any(names_its_kind(column, kind) for column in likely))
    return bool(likely), table.times.dated, by_name
