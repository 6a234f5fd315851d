"""Real exports, read from outside the project."""

import json
from datetime import datetime

import numpy as np
import pyarrow.csv
import pytest

from ess_dispatch.errors import InvalidInput
from ess_dispatch.reader.reader import read_prices
from tests.shared_data import SHARED, needs_shared

FOLDER = SHARED / "price-files"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8")) if FOLDER.is_dir() else []

pytestmark = needs_shared


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_real_export_reads_as_published(case):
    path, options = FOLDER / case["file"], case["options"]
    if any("trailing" not in hole["kind"] for hole in case["holes"]):
        with pytest.raises(InvalidInput, match=r"^fill: row \d+: no price for"):
            read_prices(path, **options)
        options = {**options, "fill": "previous"}
    try:
        read = read_prices(path, **options)
    except InvalidInput as error:
        if case["may_refuse"] and error.errors[0].message.startswith("row "):
            return
        raise

    timeline, price = read.series.timeline, read.series.price
    assert len(price) - read.reading.filled == case["periods"]
    assert (timeline.uniform_step or "mixed") == case["step_minutes"]
    assert (timeline.start, timeline.end) == tuple(datetime.fromisoformat(case[side]) for side in ("start", "end"))
    assert (read.series.currency, read.reading.unit) == (case["currency"], case["file_unit"])
    assert (price[0], price[-1]) == pytest.approx((case["first_price"], case["last_price"]))
    published = np.ones(len(price), dtype=bool)
    for hole in case["holes"]:
        since, until = (datetime.fromisoformat(hole[side]).timestamp() * 1e6 for side in ("from_utc", "to_utc"))
        published &= (timeline.edges[:-1] < since) | (timeline.edges[:-1] >= until)
        assert any("no price" in warning for warning in read.warnings)
    assert price[published].sum() == pytest.approx(case["sum_price"], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("aemo_nsw1_5min_2025.csv", "+10:00"),
        ("aemo_vic1_5min_2024-12_2025-11.csv", "+10:00"),
        ("at_dayahead_15min_2025-10_2026-08.csv", "Europe/Berlin"),
        ("de_lu_dayahead_15min_2023.csv", "Europe/Berlin"),
        ("de_lu_dayahead_60min_2024.csv", "Europe/Berlin"),
        ("ercot_hb_pan_dayahead_60min_2025.csv", "America/Chicago"),
    ],
)
def test_a_real_year_reads_row_for_row_in_the_zone_that_its_offsets_show(name, zone):
    path = SHARED / "series" / name
    starts, price = pyarrow.csv.read_csv(path).columns
    series = read_prices(path).series
    assert np.array_equal(series.price, price)
    assert np.array_equal(series.timeline.edges[:-1].astype("datetime64[us]"), starts)
    assert series.timeline.timezone == zone
