"""From the bytes of price files to one series."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ess_dispatch.clock import MINUTE_US, from_micros
from ess_dispatch.errors import invalid
from ess_dispatch.prices.options import Reading, ReadLimits, ReadOptions
from ess_dispatch.series import PriceSeries, Timeline
from ess_dispatch.validation import validate

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class PriceFile:
    """A series, how it was read, and what the user should know about it."""

    series: PriceSeries
    reading: Reading
    warnings: list[str]


def read_prices(paths: FilePath | Sequence[FilePath], **options: Any) -> PriceFile:
    """Read one price file, or join several. `options` are the fields of ReadOptions. Raises InvalidInput."""
    several = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    return read_files([(path.name, path.read_bytes()) for path in several], validate(ReadOptions, options))


def read_files(
    files: Sequence[tuple[str, bytes]],
    options: ReadOptions,
    limits: ReadLimits = ReadLimits(),  # noqa: B008
) -> PriceFile:
    """Join files, each a name and its content, into one series. Raises InvalidInput and nothing else."""
    types = pyarrow.csv.ConvertOptions(column_types={"timestamp": pa.timestamp("us", "UTC"), "price": pa.float64()})
    try:
        table = pa.concat_tables(
            pyarrow.csv.read_csv(pa.BufferReader(data), convert_options=types) for _, data in files
        )
        starts, price = np.asarray(table["timestamp"].cast(pa.int64())), np.asarray(table["price"])
    except (pa.ArrowException, KeyError):
        raise invalid("file", "must be a CSV file with the columns timestamp and price") from None
    steps = np.diff(starts) / MINUTE_US
    timezone = options.timezone or "UTC"
    timeline = Timeline(np.append(steps, steps[-1:]), from_micros(starts[0]), timezone)
    reading = Reading(layout="plain", format="csv", columns=["timestamp", "price"], timezone=timezone, unit="per MWh")
    return PriceFile(PriceSeries(timeline, price), reading, [])
