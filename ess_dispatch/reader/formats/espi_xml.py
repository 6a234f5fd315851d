"""Green Button's XML (NAESB ESPI), an Atom feed in which links tie each block of readings to its unit."""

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
_NATURAL_GAS = "7"
# By the standard offset in hours, for clocks that change.
_ZONES = {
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
        if _text(about, "uom") in _UNITS and _text(about, "commodity") != _NATURAL_GAS:
            series.setdefault((owner, about), []).extend(block.findall("IntervalReading"))
    if not any(series.values()):
        raise invalid("file", named(label, "has no readings in Wh or W; download those of the electricity meter"))
    flows = [_FLOWS.get(_text(about, "flowDirection"), "readings") for _, about in series]
    if len(flows) > len(set(flows)):
        flows = [f"{flow} {number}" for number, flow in enumerate(flows, 1)]
    parts = []
    for flow, ((_, about), readings) in zip(flows, series.items(), strict=True):
        budget.add_table(len(readings), 5)
        try:
            parts.append(_columns(flow, about, readings))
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


def _columns(flow: str, about: Element, readings: list[Element]) -> list[Cells]:
    times = [reading.find("timePeriod") for reading in readings]
    start, seconds = (
        np.array([int("" if each is None else each.findtext(tag, "")) for each in times], dtype=np.int64)
        for tag in ("start", "duration")
    )
    values = trimmed(pa.array([reading.findtext("value") for reading in readings], pa.string()))
    if power := int(_text(about, "powerOfTenMultiplier") or 0):
        values = pc.replace_substring_regex(values, r"(\d)$", rf"\1e{power}")
    labels = (pa.repeat(pa.scalar(text), len(readings)) for text in (flow, _UNITS[_text(about, "uom")]))
    return [as_cells(start), as_cells(start + seconds), *labels, values]


def _zone(root: Element) -> str | None:
    clock = root.find(".//LocalTimeParameters")
    hours = next((at for at in range(-11, 0) if clock is not None and _text(clock, "tzOffset") == str(at * 3600)), None)
    if clock is None or hours is None:
        return None
    return f"{hours:+03}:00" if _text(clock, "dstOffset") == "0" else _ZONES.get(hours, f"{hours:+03}:00")


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()[:20]
