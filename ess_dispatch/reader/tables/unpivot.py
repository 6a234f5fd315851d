"""A row for each day and a column for each hour, rewritten as a row for each period."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ess_dispatch.reader.formats.budget import Budget
from ess_dispatch.reader.tables.frame import Column, Frame, as_mask, is_missing
from ess_dispatch.reader.words.cells import Kind, kind_of

_HOUR = re.compile(r"(?:h|he|hour|hora|stunde)?[ _]?(\d\d?)h?", re.I | re.A)


def unrolled(frame: Frame, budget: Budget) -> Frame | None:
    """None unless the names of 24 or more columns are the hours of a day, or its times."""
    hours = {column: match[1] for column in frame.columns if (match := _HOUR.fullmatch(column.name))}
    clocks = {column: column.name for column in frame.columns if kind_of(column.name) is Kind.CLOCK}
    across, name = (hours, "hour") if len(hours) > len(clocks) else (clocks, "time")
    if len(across) < 24 or (across is hours and len(hours) > 25):
        return None
    # Totals and averages stand beside the hours, and are not prices of any period.
    beside = [column for column in frame.columns if column not in across and column.kind in (Kind.DATE, Kind.TEXT)]
    if not any(column.kind is Kind.DATE for column in beside) or len(beside) > 5:
        return None

    budget.add_table(len(frame) * (len(across) - 1), len(beside) + 2)
    row, part = np.divmod(np.arange(len(frame) * len(across)), len(across))
    price = pa.concat_arrays([column.cells for column in across]).take(part * len(frame) + row)
    # Cut short, since each is copied for every hour.
    cells = [pc.utf8_slice_codeunits(column.cells, 0, 40).take(row) for column in beside]
    cells += [pa.array(list(across.values()), pa.string()).take(part), price]
    names = [*(column.name for column in beside), name, "price"]
    columns = [Column(label, each, at) for at, (label, each) in enumerate(zip(names, cells, strict=True))]
    # Only some days have a 24th or 25th hour.
    unused = as_mask(is_missing(price)) & (part >= 23) & (across is hours)
    return replace(frame, columns=columns, places=frame.places[row]).keep(~unused)
