"""Green Button's XML (NAESB ESPI), an Atom feed in which links tie each block of readings to its unit."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ess_dispatch.errors import invalid
from ess_dispatch.reader.formats.budget import Budget
from ess_dispatch.reader.formats.sheet import Cells, Sheet, as_cells, trimmed
from ess_dispatch.reader.formats.unpack import named

MARK = "Green Button feed"
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
# Gas, steam and heat may be metered in Wh too. A feed need not say which it has.
_ELECTRICITY = ("", "0", "1", "2", "26")
# The kinds of accumulation that are a register's running total.
_TOTALS = ("1", "2", "3", "9")
_NO_RULE = "FFFFFFFF"
# Minutes, by the seconds that a feed writes. An offset of 0 is more often a blank than a place.
_OFFSETS = {str(minutes * 60): minutes for minutes in range(-720, 841, 15) if minutes}
# By the standard offset in hours, for clocks that change.
_ZONES = {
    -3.5: "America/St_Johns",
    -4: "America/Halifax",
    -5: "America/New_York",
    -6: "America/Chicago",
    -7: "America/Denver",
    -8: "America/Los_Angeles",
    -9: "America/Anchorage",
}


def espi_sheet(label: str, root: Element, encoding: str, budget: Budget) -> Sheet:
    """The electricity readings. Series are named by their flow and numbered, since the feed's titles are addresses."""
    series: dict[tuple[str, Element], list[Element]] = {}
    for block, owner, about in _blocks(root):
        if about is None:
            raise invalid(
                "file", named(label, "has readings with no ReadingType to give their unit; download it again")
            )
        if _text(about, "uom") in _UNITS and _text(about, "commodity") in _ELECTRICITY:
            series.setdefault((owner, about), []).append(block)
    if all(block.find("IntervalReading") is None for blocks in series.values() for block in blocks):
        raise invalid("file", named(label, "has no readings in Wh or W; download those of the electricity meter"))
    flows = [_flow(about) for _, about in series]
    if len(flows) > len(set(flows)):
        flows = [f"{flow} {number}" for number, flow in enumerate(flows, 1)]
    parts = []
    for flow, ((_, about), blocks) in zip(flows, series.items(), strict=True):
        budget.add_table(sum(map(len, blocks)), 5)
        try:
            parts.append(_columns(flow, about, blocks))
        except (ValueError, OverflowError):
            message = "has an IntervalReading whose start, duration or multiplier is no whole number; download it again"
            raise invalid("file", named(label, message)) from None
    columns = [pa.concat_arrays(chunks) for chunks in zip(*parts, strict=True)]
    names = ["start", "end", "Flow", "Unit", "Value"]
    return Sheet(label, "xml", columns, names, [MARK], zone=_zone(root), encoding=encoding)


def _blocks(root: Element) -> list[tuple[Element, str, Element | None]]:
    """Each block, the address of its MeterReading, and its ReadingType: the linked one, or else the last before it."""
    entries = root.findall("entry") or [root]
    types = {href: about for entry in entries for about in entry.iter("ReadingType") for href in _links(entry, "self")}
    linked = {
        own: types[href]
        for entry in entries
        if entry.find("content/MeterReading") is not None
        for own in _links(entry, "self")[:1]
        for href in _links(entry, "related")
        if href in types
    }
    found, latest = [], root.find(".//ReadingType")
    for entry in entries:
        latest = next(entry.iter("ReadingType"), latest)
        owner = next(iter(_links(entry, "self") + _links(entry, "up")), "").rpartition("/IntervalBlock")[0]
        found += [(block, owner, linked.get(owner, latest)) for block in entry.iter("IntervalBlock")]
    return found


def _links(entry: Element, relation: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") == relation]


def _flow(about: Element) -> str:
    flow = _FLOWS.get(_text(about, "flowDirection"), "readings")
    return f"{flow} counter" if _text(about, "accumulationBehaviour") in _TOTALS else flow


def _times(block: Element, about: Element) -> Iterator[tuple[int, int]]:
    """Each reading's start and seconds. Those with no period of their own follow each other from the block's start."""
    end = None
    for reading in block.findall("IntervalReading"):
        if (period := reading.find("timePeriod")) is not None:
            start, seconds = int(_text(period, "start")), int(_text(period, "duration"))
        else:
            start = int(_text(block, "interval/start")) if end is None else end
            seconds = int(_text(about, "intervalLength"))
        end = start + seconds
        yield start, seconds


def _columns(flow: str, about: Element, blocks: list[Element]) -> list[Cells]:
    readings = [reading for block in blocks for reading in block.findall("IntervalReading")]
    times = [each for block in blocks for each in _times(block, about)]
    start, seconds = np.array(times, dtype=np.int64).reshape(-1, 2).T
    values = trimmed(pa.array([reading.findtext("value") for reading in readings], pa.string()))
    if power := int(_text(about, "powerOfTenMultiplier") or 0):
        values = pc.replace_substring_regex(values, r"(\d)$", rf"\1e{power}")
    labels = (pa.repeat(pa.scalar(text), len(readings)) for text in (flow, _UNITS[_text(about, "uom")]))
    return [as_cells(start), as_cells(start + seconds), *labels, values]


def _zone(root: Element) -> str | None:
    clock = root.find(".//LocalTimeParameters")
    if clock is None or (minutes := _OFFSETS.get(_text(clock, "tzOffset"))) is None:
        return None
    changes = _text(clock, "dstOffset") != "0" and _text(clock, "dstStartRule").upper() != _NO_RULE
    if changes and minutes / 60 in _ZONES:
        return _ZONES[minutes / 60]
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()[:20]
