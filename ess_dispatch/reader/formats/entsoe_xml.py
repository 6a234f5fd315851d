"""ENTSO-E's market documents (IEC 62325), in which a point has only its position in a period."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby, pairwise
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ess_dispatch.errors import InvalidInput, invalid
from ess_dispatch.reader.formats.budget import Budget
from ess_dispatch.reader.formats.sheet import Cells, Sheet, as_cells, trimmed
from ess_dispatch.reader.formats.unpack import named
from ess_dispatch.schema.validation import shown

MARK = "ENTSO-E market document"
_SECONDS = {"M": 60, "H": 3600, "D": 86_400}
# What tells series apart: a column's name, how the tag ends, and how its text is shown.
_KEYS = {
    "Area": ("Domain.mRID", "{}"),
    "Sequence": ("AttributeInstanceComponent.position", "Sequence {}"),
    "Contract": ("MarketAgreement.type", "contract {}"),
    "Source": ("psrType", "source {}"),
    "Category": ("Price.category", "category {}"),
}


@dataclass(frozen=True)
class _Period:
    """Times are in seconds. `cells` has one value for each step."""

    keys: tuple[str, ...]
    unit: str
    start: int
    end: int
    step: int
    cells: Cells


def entsoe_sheet(label: str, root: Element, encoding: str, budget: Budget) -> Sheet:
    try:
        periods = [
            _period(series, period, budget) for series in root.iter("TimeSeries") for period in series.iter("Period")
        ]
    except InvalidInput as error:
        raise invalid("file", named(label, error.errors[0].message)) from None
    if not periods:
        reason = f", but says {shown(text)}" if (text := root.findtext("Reason/text")) else ""
        raise invalid("file", named(label, f"holds no series{reason}; ask ENTSO-E for another area or other days"))
    # Two auctions for the same hours may differ in nothing but their step.
    ordered = sorted(periods, key=lambda period: (period.keys, period.start))
    rivals = any(
        later.start < earlier.end and later.step != earlier.step
        for _, alike in groupby(ordered, lambda period: period.keys)
        for earlier, later in pairwise(alike)
    )
    labels = [(*period.keys, f"{period.step // 60} minutes" if rivals else "", period.unit) for period in periods]
    which = np.repeat(np.arange(len(periods)), [len(period.cells) for period in periods])
    edges = [np.append(period.start + np.arange(len(period.cells)) * period.step, period.end) for period in periods]
    columns = [
        as_cells(np.concatenate([each[:-1] for each in edges])),
        as_cells(np.concatenate([each[1:] for each in edges])),
        *(pa.array(texts, pa.string()).take(which) for texts in zip(*labels, strict=True)),
        trimmed(pa.concat_arrays([period.cells for period in periods])),
    ]
    names = ["start", "end", *_KEYS, "Resolution", "Unit", "Price" if "/" in periods[0].unit else "Quantity"]
    return Sheet(label, "xml", columns, names, [MARK], encoding=encoding)


def _period(series: Element, period: Element, budget: Budget) -> _Period:
    start, end = (_instant(period.findtext(f"timeInterval/{side}", "")) for side in ("start", "end"))
    step = _step(period.findtext("resolution", "").strip())
    if (count := round((end - start) / step)) < 1:
        raise invalid("file", "has a Period that ends before its first step does; download it again")
    budget.add_table(count, len(_KEYS) + 5)
    points = period.findall("Point")
    fields = [*series[:50], *series.findall("MktPSRType/*")[:5], *(points[0][:50] if points else ())]

    def stated(ending: str) -> str:
        return next(((each.text or "").strip()[:40] for each in fields if each.tag.endswith(ending)), "")

    tag = next((each.tag for each in fields if each.tag.lower().endswith("price.amount")), "quantity")
    texts: list[str | None] = [None] * count
    for point in points:
        position = (point.findtext("position") or "").strip()
        if not (position.isdecimal() and len(position) < 10 and 0 < int(position) <= count) or texts[int(position) - 1]:
            message = f"has the position {shown(position)} twice, or outside its Period of {count:,} steps"
            raise invalid("file", f"{message}; download it again")
        # A tag with a point in it would be taken for a path by `findtext`, which is far slower.
        texts[int(position) - 1] = next((each.text[:100] for each in point if each.tag == tag and each.text), "")
    cells = pa.array(texts, pa.string())
    # A03 leaves out a point that repeats the one before. In A01 an absent point is a hole.
    if stated("curveType") == "A03":
        cells = pc.fill_null_forward(cells)
    measure = stated("Measure_Unit.name") or stated("Measurement_Unit.name")
    unit = measure.replace("MAW", "MW") if tag == "quantity" else f"{stated('currency_Unit.name')}/{measure or 'MWh'}"
    keys = tuple(form.format(text) if (text := stated(ending)) else "" for ending, form in _KEYS.values())
    return _Period(keys, unit, start, end, step, cells)


def _instant(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise invalid("file", f"has a Period with the time {shown(text)}; download it again") from None
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _step(text: str) -> int:
    if not (match := re.fullmatch(r"PT([1-9]\d{0,3})([MH])|P([1-9]\d?)(D)", text, re.A)):
        raise invalid("file", f"has the resolution {shown(text)}; ask for one in minutes, hours or days")
    return int(match[1] or match[3]) * _SECONDS[match[2] or match[4]]
