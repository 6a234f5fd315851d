"""How long each period lasts: telling a change of step from missing rows."""

import numpy as np

from ess_dispatch.arrays import Floats, Ints
from ess_dispatch.clock import DAY_US, HOUR_US, MINUTE_US, SECOND_US
from ess_dispatch.errors import invalid
from ess_dispatch.reader.tables.frame import Places
from ess_dispatch.reader.times.zones import changes

_MARKET_STEPS = np.array([1, 5, 10, 15, 30, 60]) * MINUTE_US
# Fewer equal gaps than this, in the middle of a file, are more likely missing rows than a new step.
_LEAST_RUN = 12


def lengths_from_gaps(instants: Ints, ends: bool, step: int | None, places: Places) -> Ints:
    """The length of each period of sorted, different `instants`. It falls short of the next where rows are missing."""
    gaps = np.diff(instants)
    if step:
        if (short := np.flatnonzero(gaps < step)).size and step < DAY_US:
            found = f"{places.name(short[0] + 1)} is {minutes(gaps[short[0]])} minutes after the row before"
            raise invalid("step_minutes", f"is {minutes(step)}, but {found}; leave it out to use the file's own step")
        steps = finest = np.full(len(gaps), step)
    elif not gaps.size:
        raise invalid("step_minutes", "is required: one row does not show how long its period lasts")
    else:
        before, after = _local_steps(gaps)
        finest = np.minimum(before, after)
        steps = np.where(gaps < before, finest, before)
    # A stamp off the grid, a 25-hour day or a long month makes an uneven period, and leaves no room for another.
    spans = np.where((gaps % finest != 0) & (gaps < 2 * steps - steps // 8), gaps, steps)
    return np.append(step or steps[0], spans) if ends else np.append(spans, step or steps[-1])


def are_uneven(instants: Ints) -> bool:
    """Whether times fall when a logger saw fit, and keep to no step."""
    gaps = np.diff(instants)
    if len(gaps) < _LEAST_RUN or np.median(gaps) > 2 * HOUR_US:
        return False
    values, counts = np.unique(gaps, return_counts=True)
    usual = values[counts.argmax()]
    on_a_step = (values % (5 * MINUTE_US) == 0) | ((values % usual == 0) & (counts.max() > len(gaps) / 2))
    return bool(counts[~on_a_step].sum() > len(gaps) / 10)


def lengths_held(instants: Ints, values: Floats) -> Ints:
    """How long each of a logger's uneven readings holds: until the next, unless the logger was plainly off."""
    gaps = np.diff(instants)
    usual = int(np.median(gaps))
    # Loggers write nothing while a value stands still, as solar power does at 0 all night.
    off = (gaps > max(3 * usual, HOUR_US + 5 * MINUTE_US)) & (values[:-1] != 0)
    return np.append(np.where(off, usual, gaps), usual)


def _local_steps(gaps: Ints) -> tuple[Ints, Ints]:
    """For each gap, the step that the file keeps to up to it, and from it on."""
    values, counts = np.unique(gaps, return_counts=True)
    usual = values[counts.argmax()]
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    sizes, run_gaps = np.diff(firsts, append=len(gaps)), gaps[firsts]
    least = np.full(len(firsts), _LEAST_RUN)
    least[[0, -1]] = 2
    settled = np.flatnonzero((run_gaps == usual) | (np.isin(run_gaps, _MARKET_STEPS) & (sizes >= least)))
    latest = settled[np.maximum(np.searchsorted(settled, np.arange(len(firsts)), side="right") - 1, 0)]
    coming = settled[np.minimum(np.searchsorted(settled, np.arange(len(firsts))), len(settled) - 1)]
    return np.repeat(run_gaps[latest], sizes), np.repeat(run_gaps[coming], sizes)


def mend_stated(stated: Ints, inferred: Ints, starts: Ints, clock: str) -> Ints:
    """Lengths from a file's own ends, except where a clock change garbles them or they stop a tick short."""
    rules = changes(clock, starts)
    after = rules.offset(starts + np.maximum(stated, 0))
    garbled = (stated <= 0) | ((rules.offset(starts) != after) & (np.abs(stated - inferred) == HOUR_US))
    inclusive = np.isin(inferred - stated, (1, 1000, SECOND_US, MINUTE_US)) & (inferred % (5 * MINUTE_US) == 0)
    return np.where(garbled | inclusive, inferred, stated)


def last_on_the_calendar(starts: Ints, length: int, clock: str) -> int:
    """The last of a series of days or months, which lasts until the same time on the clock."""
    wall = (starts + changes(clock, starts).offset(starts)).astype("datetime64[us]")
    months = wall.astype("datetime64[M]")
    if len(starts) > 1 and (months == wall).all() and length < 32 * DAY_US:
        length = int((months[-1] + 1 - wall[-1]).astype(np.int64))
    elif length % DAY_US:
        return length
    before, after = changes(clock, edges := starts[-1] + np.array([0, length])).offset(edges)
    return int(length + before - after)


def unrounded(lengths: Floats) -> Ints:
    """Lengths in microseconds from decimal hours, of which a spreadsheet saves only the digits that it shows."""
    for unit, slack in ((MINUTE_US, SECOND_US // 5), (SECOND_US, 1000)):
        whole = np.rint(lengths / unit) * unit
        lengths = np.where(np.abs(lengths - whole) < slack, whole, lengths)
    return np.rint(lengths).astype(np.int64)


def minutes(micros: int) -> str:
    return f"{micros / MINUTE_US:g}"
