"""Builders of synthetic files. Every number in these tests is made up."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from ess_dispatch.errors import InvalidInput
from ess_dispatch.reader.formats.budget import ReadLimits
from ess_dispatch.reader.reader import read_files
from ess_dispatch.schema.reading import ReadOptions


def read(*contents, limits=None, kind="price", **options):
    """Each content is text or bytes. The files are named a, b, c and so on."""
    files = [(chr(97 + at), each.encode() if isinstance(each, str) else each) for at, each in enumerate(contents)]
    return read_files(files, ReadOptions(**options), limits or ReadLimits(), kind)


def refusal(*contents, **options):
    with pytest.raises(InvalidInput) as caught:
        read(*contents, **options)
    assert caught.value.__cause__ is None, "the reader failed instead of refusing"
    (error,) = caught.value.errors
    return error


def prices(*contents, **options):
    return read(*contents, **options).series.price.tolist()


def kilowatts(*contents, **options):
    return (read(*contents, kind="power", **options).series.power_mw * 1000).round(9).tolist()


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def periods(zone, first_day, days, minutes=60):
    """The local start and end of every period of some calendar days, with a price that counts up from 0.25."""
    clock = ZoneInfo(zone)
    midnight = datetime.fromisoformat(first_day).replace(tzinfo=clock)
    start, stop = midnight.astimezone(UTC), (midnight + timedelta(days=days)).astimezone(UTC)
    step = timedelta(minutes=minutes)
    return [
        ((start + at * step).astimezone(clock), (start + (at + 1) * step).astimezone(clock), at + 0.25)
        for at in range((stop - start) // step)
    ]


def assert_reads_as(result, rows):
    timeline = result.series.timeline
    assert result.series.price.tolist() == [price for _, _, price in rows]
    assert timeline.edges.tolist() == [
        round(edge.timestamp() * 1e6) for edge in (*(row[0] for row in rows), rows[-1][1])
    ]


def lines(*rows):
    return "\n".join(rows) + "\n"


def hourly(*cells, header="time,price", separator=",", day="2024-06-14"):
    return lines(header, *(f"{day}T{hour:02}:00Z{separator}{cell}" for hour, cell in enumerate(cells)))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return sink.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    sink = io.BytesIO()
    book.save(sink)
    return sink.getvalue()


def parquet(columns, **options):
    sink = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), sink, **options)
    return sink.getvalue()
