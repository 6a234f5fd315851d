"""Find the table in a sheet: where its rows begin and end, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow.compute as pc

from ess_dispatch.arrays import Bools, Ints
from ess_dispatch.reader.formats.sheet import Sheet
from ess_dispatch.reader.formats.unpack import named
from ess_dispatch.reader.tables.frame import Column, Frame, Places, as_mask
from ess_dispatch.reader.words.cells import Kind, kind_of
from ess_dispatch.reader.words.spelling import printable
from ess_dispatch.reader.words.units import is_unit
from ess_dispatch.schema.validation import shown

Row = Sequence[str]

_HEAD_ROWS = 100
_HEAD_COLUMNS = 40
_MOST_FOOTERS = 50
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|average|avg|mean|mittel\w*|min(imum)?|max(imum)?)\b.*", re.I)
_DETAIL = re.compile(r"[(\[].*[)\]]|[mkg]wh?|%|-|utc|local( time)?|[ymdh]{2,4}[-./:].*|iso ?8601|units?", re.I)


def find_table(sheet: Sheet, warnings: list[str]) -> Frame | None:
    """The sheet's table, or None if no row has a date or a number."""
    filled = np.zeros(len(sheet), dtype=np.bool_)
    for cells in sheet.columns:
        filled |= as_mask(pc.not_equal(cells, ""))
    used = np.flatnonzero(filled)
    if not len(used):
        return None
    if sheet.names is not None:
        return _frame(sheet, sheet.names, [""] * len(sheet.names), sheet.notes, np.ones(len(sheet), dtype=np.bool_))
    head = _rows(sheet, used[:_HEAD_ROWS])
    found = _first_row([[kind_of(cell) for cell in row[:_HEAD_COLUMNS]] for row in head])
    if found is None:
        return None
    first, anchor, kind = found
    if kind is Kind.DATE and first and _is_mistyped(head[:first], anchor):
        first -= 1
    names, details, notes = _header(head[:first], head[first:], anchor)
    footers = _footers(sheet, used[first + 1 :], anchor, kind, warnings)
    # In a lone column an empty row is a missing price. Beside other columns it is only spacing.
    lone = sum(map(any, zip(*head[first:], strict=True))) == 1
    keep = np.ones_like(filled) if lone else filled
    keep[: used[first]] = keep[used[-1 - footers] + 1 :] = False
    for row in head[max(first - 2, 0) : first]:
        if row[anchor] and kind_of(row[anchor]) is Kind.TEXT:
            keep &= as_mask(pc.not_equal(sheet.columns[anchor], row[anchor]))
    return _frame(sheet, names, details, [*notes, *sheet.notes], keep)


def _frame(sheet: Sheet, names: Row, details: Row, notes: Row, keep: Bools) -> Frame:
    columns = [
        Column(printable(name[:200]), cells, at, detail[:200])
        for at, (name, detail, cells) in enumerate(zip(names, details, sheet.columns, strict=True))
    ]
    places = Places([sheet.label], np.zeros(len(sheet), dtype=np.int64), np.arange(1, len(sheet) + 1))
    return Frame(columns, places, [note[:300] for note in notes[:50]], replace(sheet, columns=())).keep(keep)


def _rows(sheet: Sheet, which: Ints) -> list[Row]:
    columns = (pc.utf8_slice_codeunits(cells.take(which), 0, 300).to_pylist() for cells in sheet.columns)
    return list(zip(*columns, strict=True))


def _first_row(kinds: list[list[Kind]]) -> tuple[int, int, Kind] | None:
    """The first row of data, and the column that shows it: the one with the most dates, or else the most numbers."""
    counts = Counter((kind, at) for row in kinds for at, kind in enumerate(row) if kind in (Kind.DATE, Kind.NUMBER))
    if not counts:
        return None
    # A date in a title is alone in its column, or has no number beside it.
    dated = {at for row in kinds if Kind.NUMBER in row for at, kind in enumerate(row) if kind is Kind.DATE}
    most = max(counts.values())
    dates = [key for key in counts if key[0] is Kind.DATE and (counts[key] > most / 2 or key[1] in dated)]
    kind, anchor = max(dates or counts, key=lambda key: (counts[key], -key[1]))

    def is_data(at: int) -> bool:
        row = kinds[at]
        if row[anchor] is kind:
            return True
        return row[anchor] is Kind.MISSING and (Kind.TEXT not in row or (at > 0 and kinds[at - 1][anchor] is kind))

    runs = [list(rows) for data, rows in groupby(range(len(kinds)), is_data) if data]
    runs = [run for run in runs if any(kinds[at][anchor] is kind for at in run)]
    longest = max(runs, key=len)
    shape = Counter(tuple(kinds[at]) for at in longest).most_common(1)[0][0]

    def fits(row: list[Kind]) -> bool:
        return tuple(row) == shape or (kind is Kind.DATE and row[anchor] is kind and Kind.NUMBER in row)

    run = next(run for run in runs if run is longest or any(fits(kinds[at]) for at in run))
    return run[0], anchor, kind


def _is_mistyped(above: list[Row], anchor: int) -> bool:
    """Whether the last row `above` the dates is data with a faulty date, which must not pass for the header."""
    last = above[-1]
    if not 0 < sum(kind_of(cell) is Kind.NUMBER for cell in last[:_HEAD_COLUMNS]) < 23:
        return False
    under_names = len(above) > 1 and all(kind_of(name) is Kind.TEXT for name in above[-2][:_HEAD_COLUMNS])
    return last[anchor][:1].isdigit() or (under_names and not _SUMMARY.fullmatch(last[anchor]))


def _header(above: list[Row], body: list[Row], anchor: int) -> tuple[Row, Row, Row]:
    """The names of the columns, their units or groups, and the text above them."""
    blank: Row = [""] * len(body[0])
    width = max(map(_width, body))
    above = [row for row in above if any(char.isalnum() or char in "€£$" for cell in row for char in cell)]
    names = details = blank
    if len(above) > 1 and _width(above[-2]) >= min(width, 2) and _is_units(above[-1], above[-2], anchor):
        details = above.pop()
    if above and (_width(above[-1]) > 1 or width == 1 or not above[-1][anchor] or details is not blank):
        names = above.pop()
        if above and _width(above[-1]) > 1 and len(set(filter(None, names))) < _width(names):
            names = _under_groups(names, above.pop())
        elif above and _width(above[-1]) > 1 and details is blank and not names[anchor]:
            names, details = above.pop(), names
    return names, details, [" ".join(filter(None, row[:_HEAD_COLUMNS])) for row in reversed(above)]


def _width(row: Row) -> int:
    return sum(map(bool, row))


def _is_units(row: Row, names: Row, anchor: int) -> bool:
    if not row[anchor] and names[anchor] and _width(names) > _width(row):
        return True
    marked = [is_unit(cell) or bool(_DETAIL.fullmatch(cell)) for cell in row if cell]
    return all(marked)


def _under_groups(names: Row, groups: Row) -> Row:
    """Names that repeat, told apart by the row above, in which a merged cell fills only its first column."""
    joined, group = [], ""
    for name, above in zip(names, groups, strict=True):
        group = above or group
        joined.append(f"{group} {name}".strip())
    return joined


def _footers(sheet: Sheet, rows: Ints, anchor: int, kind: Kind, warnings: list[str]) -> int:
    """How many of the last `rows` are totals or remarks. A time that is merely mistyped stays, to be refused."""
    tail = _rows(sheet, rows[-_MOST_FOOTERS:])
    count = 0
    for row in reversed(tail):
        cell = row[anchor]
        remark = kind_of(cell) is Kind.TEXT and not cell[0].isdigit()
        # A date that is written once a day is blank in rows that still have their hour.
        undated = kind is Kind.DATE and kind_of(cell) is Kind.MISSING and _width(row) == 1
        summary = any(_SUMMARY.fullmatch(each) for each in row[:2]) and kind_of(cell) is not Kind.DATE
        if not (remark or undated or summary):
            break
        count += 1
    if count and any(char.isdigit() for row in tail[-count:] for cell in row for char in cell):
        text = shown(" ".join(filter(None, tail[-count])))
        warnings.append(
            named(sheet.label, f"row {rows[-count] + 1} ({text}) and any below it were left out as a footer")
        )
    return count
