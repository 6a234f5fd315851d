"""What is special to each publisher's files.

Patterns must match the whole of a column's name, reduced to lower-case words: `SpotPriceEUR` is `spot price eur`.
Spaces in a pattern are optional, so that a header retyped in another case still matches.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ess_dispatch.reader.formats.sheet import Sheet
from ess_dispatch.reader.publishers import omie
from ess_dispatch.reader.tables.frame import Column, Frame
from ess_dispatch.schema.reading import SeriesKind


@dataclass(frozen=True)
class Layout:
    name: str
    # What its files hold, or None for either.
    kind: SeriesKind | None = "price"
    # It is recognised by a column for each of `needs`, a `title` above the table, and a `first_row` of data.
    needs: tuple[str, ...] = ()
    title: str = ""
    first_row: str = ""
    # Names for the columns of a file that has no header.
    names: tuple[str, ...] = ()
    # The columns that `select` chooses among, and those that tell zones or nodes apart.
    values: str = ""
    keys: tuple[str, ...] = ()
    # Further columns that `select` may name, which hold prices per MW and hour.
    reserves: str = ""
    # The rows to read: a column's pattern, and the pattern of its cells there.
    only: dict[str, str] = field(default_factory=dict)
    # The market's zone. It is also the clock of times that state none.
    zone: str | None = None
    unit: str = ""
    date_order: Literal["dmy", "mdy"] | None = None
    stamps: Literal["start", "end", "end below an hour"] | None = None
    # The length of a period that has no end, in minutes.
    step: int | None = None
    # Whether an hourly price may sit on the first of four rows, with the other three empty.
    sparse_hours: bool = False
    # Whether a row stands for the whole hour that holds its time.
    within_the_hour: bool = False
    # Whether rows are blocks of hours, which the series gives hour by hour.
    blocks: bool = False
    # Whether energy that keeps rising is a running total, whatever its name.
    counters: bool = False


PLAIN = Layout("plain", kind=None)
_CET = "Europe/Berlin"
_EASTERN = "America/New_York"

LAYOUTS = (
    Layout("ess-dispatch", kind=None, needs=("start", "hours", "price|power mw")),
    Layout(
        "ENTSO-E",
        needs=("mtu.*", "area", "day ahead price.*"),
        values="day ahead price.*",
        keys=("area", "sequence"),
        zone=_CET,
        date_order="dmy",
    ),
    Layout(
        "ENTSO-E (old)", needs=("mtu.*", "day ahead price.*"), values="day ahead price.*", zone=_CET, date_order="dmy"
    ),
    Layout(
        "SMARD",
        needs=("datum von|start date|datum|date", ".*(auflosungen|resolutions)"),
        zone=_CET,
        date_order="dmy",
        sparse_hours=True,
    ),
    Layout(
        "Energy-Charts",
        needs=(r"(date|datum) (gmt|utc|mez|mesz|cet|cest)\d*", "(day ahead|intraday) (auction|auktion|cont|kont).*"),
        values="(day ahead|intraday).*",
        zone=_CET,
        unit="EUR/MWh",
    ),
    Layout("Energy-Charts API", needs=("unix seconds", "price"), zone=_CET),
    Layout(
        "AEMO",
        needs=("region|region id", "settlement date", "rrp"),
        values="rrp",
        keys=("region|region id",),
        only={"intervention": "0"},
        zone="+10:00",
        unit="AUD/MWh",
        date_order="dmy",
        stamps="end",
    ),
    Layout(
        "ERCOT",
        needs=("delivery date", "settlement point price"),
        values="settlement point price",
        keys=("settlement point( name)?", "settlement point type"),
        zone="America/Chicago",
        unit="USD/MWh",
        date_order="mdy",
        stamps="end",
    ),
    Layout(
        "CAISO",
        needs=("interval start time gmt", "node"),
        values="mw|prc|value",
        keys=("node", "market run id"),
        only={"lmp type": "lmp"},
        zone="America/Los_Angeles",
        unit="USD/MWh",
    ),
    Layout(
        "NYISO",
        needs=("time stamp", "name", "lbmp.*"),
        values="lbmp.*",
        keys=("name",),
        zone=_EASTERN,
        unit="USD/MWh",
        date_order="mdy",
        stamps="end below an hour",
    ),
    Layout(
        "NYISO custom report",
        needs=(".*time stamp|eastern date hour", ".*(zonal|gen|generator) lbmp"),
        values=".*lbmp",
        keys=("(zone|gen|generator) name",),
        zone=_EASTERN,
        unit="USD/MWh",
        date_order="mdy",
    ),
    Layout(
        "PJM",
        needs=("datetime beginning (utc|ept)", "total lmp.*"),
        values="total lmp.*",
        keys=("pnode name", "pnode id"),
        only={"row is current": "true|1"},
        zone=_EASTERN,
        unit="USD/MWh",
        date_order="mdy",
    ),
    Layout("Nord Pool Elspot", needs=("hours",), title="elspot prices", zone="Europe/Oslo", date_order="dmy"),
    Layout("Nord Pool data portal", needs=("delivery start", "entry per area.*"), zone="Europe/Oslo", unit="MWh"),
    Layout("OMIE", needs=("date", "period"), title=f"^{omie.MARK}$", zone="Europe/Madrid", unit="EUR/MWh"),
    Layout(
        "Octopus Agile",
        first_row=r"\d{4}-[^,]+,\d\d?:\d\d(:00)?,[A-P],[A-Za-z_ ]+,[^A-Za-z]*",
        names=("time", "local time", "region code", "region", "price"),
        keys=("region",),
        zone="Europe/London",
        unit="p/kWh",
    ),
    Layout(
        "Octopus API",
        needs=("valid from", "value (inc|exc) vat"),
        values="value (inc|exc) vat",
        keys=("payment method",),
        zone="Europe/London",
        unit="p/kWh",
    ),
    Layout(
        "Elexon",
        needs=("settlement date", "settlement period", "system (sell|buy) price"),
        values="system (sell|buy) price",
        zone="Europe/London",
        unit="GBP/MWh",
        date_order="dmy",
        step=30,
    ),
    Layout("Ember", needs=("iso3 code", "datetime (utc|local)"), keys=("country",)),
    Layout(
        "Energinet",
        needs=("(hour|time) (utc|dk)", "(spot|day ahead) price (dkk|eur)"),
        keys=("price area",),
        zone="Europe/Copenhagen",
        unit="MWh",
        date_order="dmy",
    ),
    Layout("aWATTar", needs=("start timestamp", "market price"), values="market price", zone="Europe/Vienna"),
)

# Sheets that are not a table of periods. Each function returns one that is, or None for a sheet that is not its own.
RESHAPERS: tuple[Callable[[Sheet], Sheet | None], ...] = (omie.from_marginal_prices, omie.from_report)


def matching(pattern: str, columns: Sequence[Column]) -> list[Column]:
    if not pattern:
        return []
    compiled = re.compile(pattern.replace(" ", ""))
    return [column for column in columns if compiled.fullmatch(column.words.replace(" ", ""))]


def recognise(frame: Frame) -> Layout:
    return next((layout for layout in LAYOUTS if _fits(layout, frame)), PLAIN)


def _fits(layout: Layout, frame: Frame) -> bool:
    if layout.first_row:
        if any(column.name for column in frame.columns):
            return False
        return bool(re.fullmatch(layout.first_row, ",".join(column.text(0)[:60] for column in frame.columns)))
    if layout.title and not any(re.search(layout.title, note, re.I) for note in frame.notes):
        return False
    return all(matching(pattern, frame.columns) for pattern in layout.needs)
